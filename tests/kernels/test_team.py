import threading

import pytest

from qapbb.kernels.deadline import Deadline
from qapbb.kernels.team import OutOfTime, Team


@pytest.fixture
def team():
    team = Team()
    helper = threading.Thread(target=team.help, args=(None, team.dismissals))
    helper.start()
    yield team
    team.dismiss()
    helper.join()
    assert team.helpers == 0


def test_each_part_is_done_once_and_a_helper_takes_some(team):
    done, meeting = [], threading.Barrier(2, timeout=60)

    def job(part, parts):
        if part < 2:
            meeting.wait()
        done.append((part, parts))

    team.share(job, 3.0, Deadline())
    assert sorted(done) == [(k, len(done)) for k in range(len(done))]


def test_an_error_in_any_part_reaches_the_caller(team):
    with pytest.raises(ZeroDivisionError):
        team.share(lambda part, parts: 1 / (part - 5), 3.0, Deadline())


def test_no_part_starts_after_the_deadline():
    deadline, done = Deadline(), []
    with pytest.raises(OutOfTime):
        Team().share(lambda part, parts: (done.append(part), deadline.expire()), 3.0, deadline)
    assert done == [0]


def test_a_dismissal_is_not_lost_on_a_helper_that_comes_late():
    team = Team()
    team.dismiss()
    team.help(None, 0)
    assert team.helpers == 0
