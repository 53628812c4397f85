! The surface of f_h2_leps.toml in ChemPotPy's convention, with the atoms F, H, H:
!     qct-rs simulate --reaction F+H2 --ec 200 --surface examples/f_h2_leps.f90
! x(atom, axis) is in angstrom, p in eV and g in eV/angstrom. d couples electronic states.
subroutine pes(x, igrad, p, g, d)
  implicit none
  double precision, intent(in) :: x(3, 3)
  integer, intent(in) :: igrad
  double precision, intent(out) :: p(1), g(1, 3, 3), d(1, 1, 3, 3)

  double precision, parameter :: kcal_per_mol = 0.043364104241800934d0
  ! For the pairs 1-2, 2-3 and 3-1.
  double precision, parameter :: depth(3) = [141.196d0, 109.449d0, 141.196d0] * kcal_per_mol
  double precision, parameter :: length(3) = [0.9170d0, 0.7419d0, 0.9170d0]
  double precision, parameter :: beta(3) = [2.2187d0, 1.9420d0, 2.2187d0]
  double precision, parameter :: sato(3) = [0.167d0, 0.106d0, 0.167d0]
  double precision, parameter :: anti(3) = (1 - sato) / (2 * (1 + sato))
  double precision :: bond(3, 3), r(3), e(3), singlet(3), triplet(3), exchange(3), root, slope(3)
  integer :: axis

  bond = cshift(x, 1, dim=1) - x
  r = norm2(bond, dim=2)
  e = exp(-beta * (r - length))
  singlet = depth * (e * e - 2 * e)
  triplet = depth * (e * e + 2 * e) * anti
  exchange = (singlet - triplet) / 2
  root = sqrt(sum((exchange - cshift(exchange, 1))**2) / 2)
  p(1) = sum(singlet + triplet) / 2 - root
  g = 0
  d = 0
  if (igrad == 0) return

  singlet = -2 * beta * depth * (e * e - e)
  triplet = -2 * beta * depth * (e * e + e) * anti
  slope = (singlet + triplet) / 2 &
    - (3 * exchange - sum(exchange)) * (singlet - triplet) / (4 * max(root, tiny(root)))
  do axis = 1, 3
    g(1, :, axis) = cshift(slope * bond(:, axis) / r, -1) - slope * bond(:, axis) / r
  end do
end subroutine pes
