"""The calls that open, finish and extend saved runs."""

from typing import TYPE_CHECKING

from qct_rs.inputs.keywords import Keyword, PathLike, arguments, public
from qct_rs.qct.drive.reopening import load_runs, refuse_scan, resume_runs
from qct_rs.qct.run import Run
from qct_rs.qct.settings import Resources
from qct_rs.surfaces.opening import SurfaceLike

if TYPE_CHECKING:
    from distributed import Client

_RESUMING = {
    "trajectories": Keyword(
        "Extend the run to this many in all. While a target error is unmet, it is the cap.",
        "as it was started",
    ),
    "target_error": Keyword('Go on to this relative error, as 0.01 or "1%".', "as it was started"),
    "surface": Keyword("The surface, if it has moved or was a Python object.", "where it was"),
}


@public()
def load(path: PathLike) -> Run:
    """Opens a saved run, finished or not. It needs no surface, and reads chunks as it uses them.

    Returns
    -------
    Run
        With a warning if it is partial.

    Raises
    ------
    QctError
        If the folder holds no run, a scan, or a damaged manifest.

    Examples
    --------
    >>> len(qct_rs.load("study"))
    2000
    """
    refuse_scan(path, "load_scan")
    return load_runs(path)[0]


@public()
def load_scan(path: PathLike) -> list[Run]:
    """Opens a saved energy scan. It needs no surface.

    Returns
    -------
    list of Run
        Those of its energies that have trajectories.

    Raises
    ------
    QctError
        If the folder holds no run, or a damaged manifest.

    Examples
    --------
    >>> [it.ec_mev for it in qct_rs.load_scan("study")]
    [102.0]
    """
    return load_runs(path)


@public(**_RESUMING)
def resume(
    path: PathLike,
    *,
    trajectories: int | None = None,
    target_error: float | str | None = None,
    surface: SurfaceLike | None = None,
    threads: int | None = None,
    instruction_set: str | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> Run:
    """Finishes a saved run, or extends it. The result is that of an uninterrupted run.

    Returns
    -------
    Run
        The whole run.

    Raises
    ------
    QctError
        If the folder holds no such run, another process is writing to it, or the surface has
        changed or cannot be found.

    Examples
    --------
    >>> len(qct_rs.resume("study", trajectories=2500))
    2500
    """
    resources = Resources.checked(arguments(locals()))
    refuse_scan(path, "resume_scan")
    return resume_runs(path, trajectories, target_error, surface, resources)[0]


@public(**_RESUMING)
def resume_scan(
    path: PathLike,
    *,
    trajectories: int | None = None,
    target_error: float | str | None = None,
    surface: SurfaceLike | None = None,
    threads: int | None = None,
    instruction_set: str | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> list[Run]:
    """Does what `resume` does, for each energy of a saved scan.

    Returns
    -------
    list of Run
        One for each energy.

    Raises
    ------
    QctError
        If the folder holds no such run, another process is writing to it, or the surface has
        changed or cannot be found.

    Examples
    --------
    >>> [it.partial for it in qct_rs.resume_scan("study")]
    [False]
    """
    resources = Resources.checked(arguments(locals()))
    return resume_runs(path, trajectories, target_error, surface, resources)
