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


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused this. One that lands in a kernel comes out as a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)
