"""Reads the findings on shaders that sample depth."""

from depthscope.core.diagnose import check_document


def name_of(text):
    return text.split(" (")[0]


def verdicts(document):
    """By the reader's name: the cause, and "error" or "question"."""
    return {
        name_of(it.names[0]): (it.cause, "question" if it.is_question else it.severity)
        for it in check_document(document)
        if it.rank < 2
    }
