"""The failures that a caller is expected to meet. Each message is one line that names the cause."""


class FactorizationError(ValueError):
    """Base of every error that rigidfactor raises on purpose."""


class SuspectInputWarning(UserWarning):
    """The matrix is valid, but looks like one that was meant to be read another way."""


class InvalidInputError(FactorizationError):
    """An argument has the wrong shape, type or value."""


class InfiniteEntryError(InvalidInputError):
    """An entry that is given as known is not a finite number."""


class TooFewObservationsError(FactorizationError):
    """The known entries cannot fix the unknowns of a row, a column or the whole."""


class DisconnectedError(FactorizationError):
    """The known entries fall into parts that nothing, or too little, ties together."""


class NotRigidError(FactorizationError):
    """No rigid scene explains the tracks."""


class DegenerateSceneError(FactorizationError):
    """The tracks hold no depth."""


class FlatSceneError(DegenerateSceneError):
    """The points lie in one plane."""


class MotionlessSceneError(DegenerateSceneError):
    """The direction of view never changes."""
