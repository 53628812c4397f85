"""A run: its trajectories, and everything that can be computed from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Unpack

import polars as pl

from . import _core, observables
from .analysis import Analysis
from .checks import choice, known_options, whole
from .diagnostics import Diagnostics
from .errors import QctError, warn
from .job import Job, local_backend
from .reaction import REACTANT, parse_reaction
from .replay import Trajectory
from .settings import BinningOptions
from .store.manifest import Manifest
from .store.pieces import Piece, gaps, in_order, whole_chunks
from .surfaces.opening import SurfaceLike


class Run:
    """The trajectories of one reaction at one energy. Made by `run`, `load` and `resume`.

    Methods that bin take `method`, `shift`, `epsilon`, `parity`, `edge` and `angular_bins`. Those
    left out are as the run was started with. None of them propagates anything.
    """

    def __init__(
        self, manifest: Manifest, pieces: Sequence[Piece], job: Callable[[SurfaceLike | None], Job]
    ) -> None:
        assert manifest.plan is not None
        self._manifest, self._pieces, self._job = manifest, in_order(pieces), job
        self.settings = manifest.settings
        """What was asked for."""
        self.plan = manifest.plan
        """What was derived from that: the range of J, the step, the levels and so on."""
        self.surface_name = manifest.surface.name

    def __len__(self) -> int:
        return sum(piece.span[1] - piece.span[0] for piece in self._pieces)

    def __repr__(self) -> str:
        return f"<Run {self.title}: {len(self):,} trajectories{' (partial)' * self.partial}>"

    @property
    def title(self) -> str:
        it = self.settings
        return f"{it.reaction}(v = {it.v}, j = {it.j}) at {it.ec_mev:g} meV on {self.surface_name}"

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def ec_mev(self) -> float:
        return self.settings.ec_mev

    @property
    def partial(self) -> bool:
        """Whether some of the trajectories that were asked for are missing."""
        return len(self) < self._manifest.trajectories

    @property
    def backends(self) -> list[tuple[str, str]]:
        """The instruction sets and precisions that its chunks ran with."""
        return list(dict.fromkeys(piece.backend for piece in self._pieces))

    def chunks(self) -> Iterator[pl.DataFrame]:
        """The trajectory table in parts, for runs too large to hold."""
        return whole_chunks(self._pieces, self.plan.chunk_size)

    @cached_property
    def trajectories(self) -> pl.DataFrame:
        """One row for each trajectory, in order. `docs/format.md` describes the columns."""
        return pl.concat(self.chunks(), rechunk=False)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics.of(self.plan, self.chunks(), len(self))

    def check(self) -> None:
        """Warns of anything that makes the results less than they seem."""
        at = f"at {self.ec_mev:g} meV"
        if self.partial:
            missing = gaps(self._pieces, self._manifest.trajectories)
            spans = ", ".join(f"{a}-{b}" for a, b in missing[:5]) + ", …" * (len(missing) > 5)
            warn(
                f"the run {at} is partial: it has {len(self):,} of {self._manifest.trajectories:,} "
                f"trajectories, and the chunks {spans} are missing"
            )
        makers = dict.fromkeys((*piece.backend, piece.package_version) for piece in self._pieces)
        if len(makers) > 1:
            names = " and ".join("{} in {} precision (qct-rs {})".format(*it) for it in makers)
            warn(
                f"chunks ran with {names}, so the result is equal only statistically to a run on "
                "one"
            )
        for problem in self.diagnostics.problems(self.plan):
            warn(f"{at}, {problem}")

    def _analysis(self, options: Mapping[str, Any]) -> Analysis:
        known_options(options, BinningOptions.__annotations__)
        outcomes = self.diagnostics.outcomes
        if outcomes["failed"] + outcomes["out_of_time"] == len(self):
            raise QctError("every trajectory failed or ran out of time, so there is nothing to bin")
        binning = self._manifest.binning.updated(options, self.settings.j)
        return Analysis(self.settings, self.plan, binning, self.chunks, len(self))

    def observable(self, name: str, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """An observable by the name that `--observable` takes."""
        compute = observables.OBSERVABLES[choice("observable", name, observables.OBSERVABLES)]
        return compute(self._analysis(binning))

    def cross_sections(
        self, method: str | Sequence[str] | None = None, shift: str | None = None, **binning: Any
    ) -> pl.DataFrame:
        """σ(v′, j′) and populations, for each method and product."""
        return observables.states(self._analysis({"method": method, "shift": shift} | binning))

    def totals(
        self, method: str | Sequence[str] | None = None, shift: str | None = None, **binning: Any
    ) -> pl.DataFrame:
        """Each product's total σ, and the share of the trajectories that carries its weight."""
        return observables.totals(self._analysis({"method": method, "shift": shift} | binning))

    def mark_open(self, table: pl.DataFrame) -> pl.DataFrame:
        """Adds the column `open` to a table of states: whether that quantum level is open."""
        names = [channel.diatom for channel in self.plan.channels]
        names[REACTANT] += " (inelastic)"
        levels = {
            (name, v, j)
            for name, channel in zip(names, self.plan.channels, strict=True)
            for v, j, *_ in channel.levels
        }
        is_open = [row in levels for row in table.select("product", "v", "j").iter_rows()]
        return table.with_columns(pl.Series("open", is_open, pl.Boolean))

    def vibrational_distribution(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """σ(v′), summed over j′."""
        return self.observable("vibrational", **binning)

    def rotational_distribution(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """σ(j′), summed over v′."""
        return self.observable("rotational", **binning)

    def branching(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """σ for AB and for AC, and the fraction of reaction that each takes."""
        return self.observable("branching", **binning)

    def inelastic_cross_sections(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """σ(v, j → v′, j′) without reaction, for a run made with `inelastic=True`."""
        return self.observable("inelastic", **binning)

    def dissociation_cross_sections(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """σ for three free atoms, and for quasi-bound diatoms."""
        return self.observable("dissociation", **binning)

    def opacity(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """The reaction probability P(J), averaged over l."""
        return self.observable("opacity", **binning)

    def differential_cross_sections(
        self, *, bins: int = 18, by_state: bool = False, **binning: Unpack[BinningOptions]
    ) -> pl.DataFrame:
        """dσ/dΩ against the angle between the incoming atom and the product diatom."""
        return observables.differential(self._analysis(binning), bins, by_state)

    def energy_fractions(self, **binning: Unpack[BinningOptions]) -> pl.DataFrame:
        """The mean shares of translation, vibration and rotation, above the product's minimum."""
        return self.observable("energy", **binning)

    def collision_times(
        self, *, delay: bool = False, **binning: Unpack[BinningOptions]
    ) -> pl.DataFrame:
        """How long reactions last from start to stop, or with `delay`, beyond free flight."""
        return self.observable("delays" if delay else "times", **binning)

    def replay(self, index: int, *, surface: SurfaceLike | None = None) -> Trajectory:
        """Runs one trajectory again, and keeps its path.

        A saved run opens its surface from where it was; give `surface` if it has moved.
        """
        index = whole("the trajectory's index", index, 0, self._manifest.trajectories - 1)
        piece = next((it for it in self._pieces if it.span[0] <= index < it.span[1]), None)
        if piece is None:
            raise QctError(f"trajectory {index} has not been run yet")
        instruction_set, precision = piece.backend
        here = instruction_set if instruction_set in _core.instruction_sets() else None
        reaction = parse_reaction(self.settings.reaction)
        path = Trajectory.replay(
            reaction, self._job(surface), local_backend(here, precision), index
        )
        if not path.record.equals(piece.read().filter(pl.col("index") == index)):
            warn(
                f"the replay starts as trajectory {index} did, but ends differently: that one ran "
                f"with {instruction_set} in qct-rs {piece.package_version}, "
                "and rounding errors grow"
            )
        return path
