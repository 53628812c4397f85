"""The figures and totals of Bonnet, Larrégaray, Halvick and Rayez, computed anew."""
