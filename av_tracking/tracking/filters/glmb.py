"""The multi-sensor generalized labelled multi-Bernoulli filter."""

from av_tracking.model.geometry import Array
from av_tracking.tracking.filters.components import Components
from av_tracking.tracking.filters.mixture import MixtureFilter, Update


class GlmbFilter(MixtureFilter):
    """The MS-GLMB filter of Ong et al. (2022), eq. 24.

    A hypothesis is an association history, and its weight for a set of labels ``L`` is
    ``w_h prod_(l in L) r_hl prod_(l not in L) (1 - r_hl)``. Keeping that product whole, instead of
    a row for each ``L``, is the same density in far fewer rows. Associations are ranked, not
    sampled, and the paper's one Langevin model is a mixture of motion modes.

    Two more departures: the update is joint only for scans stamped alike to a microsecond, and
    each prediction sharpens the hypotheses' weights (``Reduction.patience``).

    Births are labelled Bernoulli: at fixed places as in the paper, and one for each measurement,
    which competes with the tracks and with clutter to explain it.
    """

    def _predict(self, seconds: float) -> None:
        super()._predict(seconds)
        if self.settings.birth_places:
            self._add(self._born_at_places(seconds))

    def _newcomer_odds(self, update: Update) -> Array:
        return self._birth_odds(update.model, update.clutter)

    def _newborn(self, update: Update, which: Array) -> Components:
        return self._born_from(update.model, which, self._newcomer_odds(update)[which])
