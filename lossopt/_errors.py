"""Every error and warning that lossopt raises."""


class LossoptError(Exception):
    """The root of lossopt's errors."""


class ModelError(LossoptError, ValueError):
    """The input is wrong, or the chosen method cannot take it."""


class TooLargeError(LossoptError):
    """The work would pass a stated size limit, so it was not started."""


class ConvergenceError(LossoptError):
    """An iteration or a sampler did not reach its tolerance."""


class InfeasibleError(LossoptError):
    """No choice within the given limits meets the targets."""


class SolverError(LossoptError):
    """An external solver failed, or its answer did not pass our checks."""


class LossoptWarning(UserWarning):
    """An answer was returned, with a caveat that the caller should see."""
