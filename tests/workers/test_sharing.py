"""The arithmetic of sharing cores, and of when to scatter."""

import pytest

from sdpmesh.workers import cost
from sdpmesh.workers.roster import Card, Member, fair_threads, joint_cores


def member(name, machine, jobs=(), threads=8):
    return Member(name, name, 1, True, 0.0, 0, None, Card("build", 1, machine, 8, threads, 1e9, 1e9, jobs))


def test_a_machines_cores_go_to_those_who_compute_on_it():
    lone, idle, far = member("a", "here", ["1"]), member("b", "here"), member("c", "there", ["2"])
    assert fair_threads(lone, [lone, idle, far]) == 8
    assert fair_threads(lone, [lone, idle, far], helping={"a", "b"}) == 4
    assert fair_threads(lone, [lone, member("b", "here", ["3", "4", "5"])]) == 2
    assert fair_threads(lone, [lone, *(member(str(n), "here", ["6"]) for n in range(20))]) == 1


def test_a_workers_own_cap_holds():
    capped = member("a", "here", ["1"], threads=3)
    assert fair_threads(capped, [capped]) == 3


def test_more_workers_than_cores_add_nothing():
    members = [*(member(str(n), "here") for n in range(20)), member("far", "there")]
    assert joint_cores(members, [1] * 20 + [8]) == 16


@pytest.mark.parametrize(
    ("seconds", "size", "cores", "one_machine", "expected"),
    [
        (60.0, 1e6, 8, True, False),  # the driver has these cores already
        (60.0, 1e6, 16, False, True),
        (0.1, 1e3, 16, False, False),  # too short
        (60.0, 1e9, 16, False, False),  # the network takes longer than the work
        (60.0, 1e9, 32, True, True),
    ],
)
def test_scattering_has_to_pay(seconds, size, cores, one_machine, expected):
    assert cost.pays(seconds, size, own_cores=8, cores=cores, lanes=2, one_machine=one_machine) == expected
