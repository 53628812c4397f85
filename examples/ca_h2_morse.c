/* The surface of ca_h2_morse.toml as a C function of three distances, where A is Ca:
 *     qct-rs surface examples/ca_h2_morse.c --surface-units bohr,hartree --reaction Ca+H2
 */
#include <math.h>

static double morse(double r, double depth, double length, double beta) {
    double x = exp(-beta * (r - length));
    return depth * (x * x - 2 * x);
}

static double calcium_hydride(double r) {
    return morse(r, 0.06529228457, 3.79079033313, 0.6906412379896358);
}

double potential(double r_ab, double r_bc, double r_ac) {
    return calcium_hydride(r_ab) + calcium_hydride(r_ac) +
           morse(r_bc, 0.16456603489, 1.40104284795, 1.059493476908482);
}
