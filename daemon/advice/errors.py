"""What a question that cannot be answered raises."""


class BadQuestionError(ValueError):
    """The message names the cause and a remedy."""
