from qct_rs.cli import main

main()
