"""Keeps a node's shadows in step with what is learned of it, and starts them again when it must."""

from msgspec import structs

from controller.estimation.shadows.grid import Grid
from controller.estimation.shadows.grid_fit import GridFit
from controller.estimation.shadows.prices import Prices
from controller.estimation.shadows.surface import Surface
from controller.estimation.shadows.world import World
from controller.estimation.shadows.youth import Youth
from controller.estimation.slopes.probes import Probes
from controller.estimation.world_fit import WorldFit
from controller.settings.node import MAX_TRACKED_THETA, NodeSettings
from firmware_sim.wire import Params


class ShadowKeeper:
    def __init__(self, settings: NodeSettings, own: Params, fit: WorldFit, grid_fit: GridFit) -> None:
        self.own = own
        self.surface: Surface | None = None
        self.youth = Youth()
        self._settings, self._fit, self._grid_fit = settings, fit, grid_fit
        self.probes = Probes(settings, self._listed(bool(settings.ttl)))

    @property
    def sees_leaving(self) -> bool:
        """Whether messages have been seen to go unsent, or must."""
        return self.probes.capacity > 0

    def change_own(self, own: Params) -> None:
        grid = self.surface and self.surface.grid
        if grid and grid.values(grid.nearest(*own.values)) != own.values:
            self.surface = None
        self.note_batch(self.own, own)
        self.own = own

    def note_batch(self, former: Params, present: Params) -> None:
        """New firmware may have gained or lost the means to call by count."""
        self._grid_fit.is_outdated |= (present.batch is None) != (former.batch is None)

    def count_at(self, shadow: int, former: int) -> None:
        """Let the shadows that call by count have the θ of one plain shadow in place of another's."""
        assert self.surface is not None
        self._grid_fit.counting_theta = self.surface.grid.values(shadow).theta
        self._grid_fit.is_outdated |= bool(self.youth)
        self.surface.count_at(shadow, former)

    def align_twin(self, backlog: int) -> None:
        """The twin has missed some arrivals. Behind a limit per poll that could show for a long time."""
        rules = self._fit.rules.in_force
        if rules.per_poll:
            # With no airtime, the twin has already had the visit that the node is about to report.
            self.probes.align(backlog if rules.airtime else max(backlog - rules.per_poll, 0))

    def start_surface(self, grid: Grid, leaving: bool) -> Surface:
        """`leaving` says that messages have been seen to move or expire."""
        settings = self._settings
        if (listed := self._listed(leaving or bool(settings.ttl))) != self.probes.capacity:
            self.probes = Probes(settings, listed)
        self.surface = Surface(self._modelled(), grid, listed or self._listed(bool(settings.max_delay)))
        return self.surface

    def surface_for(
        self, world: World, leaving: bool, prices: Prices, held: Params, rethink: bool
    ) -> tuple[Surface, bool]:
        """With whether the former one had other rules or prices."""
        old, fit, is_young = self.surface, self._fit, bool(self.youth)
        is_same_limit = old and old.settings.per_poll == world.per_poll
        lists_enough = leaving <= self.sees_leaving
        if old and is_same_limit and lists_enough and not (rethink or self._grid_fit.is_outdated):
            return old, False
        scales = self._grid_fit.scales(world, fit.polls.fit, fit.radio, old.mean_gap if old else None)
        is_other_model = bool(old and not (is_same_limit and old.reprice(prices, not is_young)))
        may_stay = lists_enough and not is_other_model
        if (
            old
            and may_stay
            and not self._grid_fit.is_outgrown(old.whole_grid, scales, old.settings, is_young)
        ):
            return old, False
        grid = self._grid_fit.new_grid(self._modelled(), scales, held, self.own)
        surface = self.start_surface(grid, leaving or self.sees_leaving)
        surface.reprice(prices, slight_will_do=False)
        if scales.timer and grid.periodic and old and not old.grid.periodic:
            # Those stretches were judged on the one phase that the sensor's timer then had.
            self.youth = Youth()
        self.youth.relive(surface, fit.polls, fit.by_present_rules)
        return surface, is_other_model

    def _modelled(self) -> NodeSettings:
        return structs.replace(self._settings, per_poll=self._fit.rules.in_force.per_poll)

    def _listed(self, is_needed: bool) -> int:
        """How many of its messages a shadow must list; 0 if counting them will do."""
        return min(max(self._settings.theta_max, self.own.theta) + 1, MAX_TRACKED_THETA) if is_needed else 0
