"""The named warnings and errors. Any other bad input is a plain ``ValueError``."""


class StmatWarning(UserWarning):
    """The base of every warning that stmat gives."""


class ConvergenceWarning(StmatWarning):
    """An iteration reached ``max_iter``, or stalled, before it met its tolerance."""


class SmallSampleWarning(StmatWarning):
    """The series is too short for its model, for its standard errors to be trusted, or to fill a window."""


class StationarityWarning(StmatWarning):
    """The fitted model is explosive, so its forecasts grow without bound."""


class PoorFitWarning(StmatWarning):
    """The fitted model forecasts its own training data worse than their mean does."""


class AssumptionWarning(StmatWarning):
    """The data seem to break an assumption of the chosen estimator."""


class WeakIdentificationWarning(StmatWarning):
    """The data say too little about a term for its standard errors to be trusted."""


class DataQualityWarning(StmatWarning):
    """The bars or the series can be used, but something in them deserves a look."""


class SuspectBarWarning(DataQualityWarning):
    """A bar is so far from its forecast that it is held back, until it is confirmed or corroborated."""


class ParticipationWarning(StmatWarning):
    """An order takes so much of the market's volume that the estimate of its impact cannot be trusted."""


class BarsError(ValueError):
    """Bars cannot be read without guessing. The message names the option that settles it."""


class FormatError(ValueError):
    """A saved file is damaged, foreign, or from a newer release."""
