"""Right answers pass. Wrong ones get advice from the check, and fail the unseen cases too."""

import pytest
from gymnasium.error import ResetNeeded

from labs.grader.marking import Marker, read_lab
from labs.grader.statements import definitions, read_notebook
from scripts.build_labs import BLANK
from tests.labs.honest import HONEST
from tests.labs.mistakes import MISTAKES
from tests.labs.notebooks import LABS, filled_in, solution

NAMES = [lab.stem for lab in sorted(LABS.glob("lab[0-9]*.py"))]
# Slips of form or at an edge, which the check alone looks for. It is part of the marking too.
CHECK_ALONE = ("caller's", "same margin", "integers", "not below it", "not above it")


@pytest.fixture(scope="module", params=NAMES)
def marker(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(LABS)
        yield Marker(read_lab(LABS / f"{request.param}.py"))


def test_right_answers_pass(marker):
    name = marker.lab.source.stem
    for exercise in range(1, len(marker.lab.answers) + 1):
        assert len(HONEST[name][exercise]) >= 2
        for body in (solution(name, exercise), *HONEST[name][exercise]):
            assert marker.mark(filled_in(name, {exercise: body}), exercise) == "", body


def test_wrong_answers_get_advice_and_fail_on_unseen_cases(marker):
    name = marker.lab.source.stem
    for exercise, answer in enumerate(marker.lab.answers, 1):
        blank = marker.mark(filled_in(name, {exercise: BLANK}), exercise)
        assert f"Exercise {exercise} is blank" in blank
        assert len(MISTAKES[name][exercise]) >= 2
        for right, wrong, advice in MISTAKES[name][exercise]:
            assert right in solution(name, exercise)
            body = solution(name, exercise).replace(right, wrong)
            cells = filled_in(name, {exercise: body})
            fault = marker.mark(cells, exercise)
            assert advice in fault, body
            assert not fault.startswith("On unseen"), body
            if not any(words in advice for words in CHECK_ALONE):
                student = dict(marker.teacher)
                exec(_definition(cells, answer).code, student)
                with pytest.raises((AssertionError, ValueError, ResetNeeded)):
                    marker.try_unseen(student, exercise)
                    print("The unseen cases let this pass:", body)


def _definition(cells, answer):
    return definitions(read_notebook(cells), answer)[0]
