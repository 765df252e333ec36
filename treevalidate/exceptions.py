"""The exception for a bad request. The one for a bad file is in `report`."""


class UsageError(ValueError):
    """The request is wrong, whatever the file holds: an unknown type or rule, or a bad setting."""
