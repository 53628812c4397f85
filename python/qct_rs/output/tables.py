"""Tables for people: aligned columns, with each error beside its value."""

import math

import polars as pl

from qct_rs.output.plots import ERRORS

_ERRORS = ERRORS | {"p0": "p0_err"}
_HEADINGS = {
    "sigma_A2": "σ (Å²)",
    "dcs_A2_sr": "dσ/dΩ (Å²/sr)",
    "k_cm3_s": "k (cm³/s)",
    "temperature_K": "T (K)",
    "ec_mev": "Ec (meV)",
    "total_j": "J",
    "p0": "P₀",
    "effective_share": "carried by",
    "paper_A2": "paper",
    "exact_quantum_A2": "exact quantum",
}


def with_error(value: float, error: float) -> str:
    """Rounded to two digits of the error, or to five digits if that is finer or absent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    power = math.floor(math.log10(abs(value)))
    last = max(math.floor(math.log10(error)) - 1, power - 4) if error > 0 else power - 4
    exponent = 0 if -4 <= power < 5 else power
    digits, scale = max(exponent - last, 0), 10.0**exponent
    text = f"{value / scale:.{digits}f}"
    if error > 0:
        text += f" ± {max(error / scale, 10.0**-digits):.{digits}f}"
        return f"({text})e{exponent}" if exponent else text
    return f"{text}e{exponent}" if exponent else text


def _cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return ("" if value else "closed") if name == "open" else ("yes" if value else "no")
    if isinstance(value, float):
        return f"{value:.1%} of the run" if name == "effective_share" else f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


def text_table(table: pl.DataFrame) -> str:
    """Aligned columns, with each error beside its value."""
    columns = []
    for name in table.columns:
        if _ERRORS.get(name) in table.columns:
            cells = [with_error(*row) for row in table.select(name, _ERRORS[name]).iter_rows()]
        elif name in _ERRORS.values():
            continue
        else:
            cells = [_cell(name, value) for value in table[name]]
        cells.insert(0, "" if name == "open" else _HEADINGS.get(name, name))
        columns.append([cell.ljust(max(map(len, cells))) for cell in cells])
    return "\n".join("   ".join(row).rstrip() for row in zip(*columns, strict=True))
