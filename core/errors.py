"""The one exception that reaches users."""


class ReliefError(Exception):
    """A refusal. Its text is one line with the cause and the remedy, and is shown as it stands."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split()))


class StoppedError(ReliefError):
    """The artist has stopped something that was not ours to close, such as a render. That is no fault."""


def reason(error: BaseException) -> str:
    """The gist of another library's exception, short enough to quote in a line."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return text.splitlines()[-1].removeprefix("Error: ").rstrip(". ")[:160]
