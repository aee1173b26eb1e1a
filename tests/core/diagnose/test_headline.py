"""A finding's one sentence."""

import pytest

from depthscope.core.diagnose.headline import OFFSCREEN, headline, short_names
from depthscope.core.results.findings import Cause, Finding, Severity


def test_every_cause_has_a_title():
    assert len({cause.heading for cause in Cause if cause.heading}) == len(Cause)


@pytest.mark.parametrize(
    ("names", "message", "expected"),
    [
        (("a", "b"), '"a" is 0.5 mm in front of "b". More follows.', '"a" is 0.5 mm in front of "b".'),
        (("St. Paul",), '"St. Paul" hides "No. 10". More.', '"St. Paul" hides "No. 10".'),
        (('3" nail. Big',), '"3" nail. Big" is lost. "b" wins.', '"3" nail. Big" is lost.'),
        ((), f"{OFFSCREEN} It reads `a ? b. c`. More.", "It reads `a ? b. c`."),
        (("pass / road (fog.py:98)",), '"pass / road (fog.py:98)" is lost', '"road" is lost'),
        ((), '"glDrawElementsInstancedBaseVertex #2" is lost.', '"glDrawElements… #2" is lost.'),
        (("f (a.c:1)",), '"f (a.c:1)" hides "f (a.c:2)".', '"f (a.c:1)" hides "f (a.c:2)".'),
    ],
)
def test_the_headline_is_the_first_sentence_with_short_names(names, message, expected):
    assert headline(Finding(Cause.PRECISION, Severity.ERROR, names, 1, (0, 0), message)) == expected


def test_a_name_keeps_what_tells_it_from_the_others():
    names = ["shadow / tree (a.py:1)", "scene / tree (a.py:1)", "scene / rock (a.py:1) #2", "a.py:7"]
    assert list(short_names(names).values()) == ["shadow / tree", "scene / tree", "rock #2", "a.py:7"]
