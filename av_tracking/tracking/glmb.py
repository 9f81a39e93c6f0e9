"""The multi-sensor generalized labelled multi-Bernoulli filter."""

import numpy as np

from av_tracking.model.geometry import Array
from av_tracking.tracking.components import Components
from av_tracking.tracking.mixture import MixtureFilter, Update


class GlmbFilter(MixtureFilter):
    """The MS-GLMB filter of Ong et al. (2022), eq. 24.

    A hypothesis is an association history, and its weight for a set of labels ``L`` is
    ``w_h prod_(l in L) r_hl prod_(l not in L) (1 - r_hl)``. Keeping that product whole, instead of
    a row for each ``L``, is the same density in far fewer rows. Associations are ranked, not
    sampled.

    Births are labelled Bernoulli: at fixed places as in the paper, and one for each measurement,
    which competes with the tracks and with clutter to explain it.
    """

    def _predict(self, seconds: float) -> None:
        super()._predict(seconds)
        if self.settings.birth_places:
            self._add(self._born_at_places(seconds))

    def _log_unassigned(self, update: Update) -> Array:
        return np.log1p(self._birth_odds(update.look))

    def _newborn(self, update: Update, unassigned: Array) -> tuple[Components, Array]:
        odds = self._birth_odds(update.look)
        existence = odds / (1 + odds)
        which = (unassigned * existence > self.reduction.floor).nonzero()[0]
        if not len(which):
            return Components.none(), which
        return self._born_from(update.look, which, existence[which]), which
