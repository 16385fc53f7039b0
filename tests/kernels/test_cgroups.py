import math

import pytest

from qapbb.kernels import cgroups, machine

GIGABYTE = 2**30
UNLIMITED = 2**63 - 4096


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Lays out /proc/self and the groups' files. A mount is (root, folder, type, options)."""

    def lay_out(membership, mounts, files):
        lines = [
            f"3{k} 24 0:2{k} {root} {tmp_path}/{folder} rw shared:9 - {kind} cgroup {options}\n"
            for k, (root, folder, kind, options) in enumerate(mounts)
        ]
        for name, content in (files | {"cgroup": membership, "mountinfo": "".join(lines)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    return lay_out


def test_version_2_takes_the_tightest_enclosing_group(host):
    files = {
        "all groups/job/cpu.max": "50000 100000",
        "all groups/job/memory.max": 2 * GIGABYTE,
        "all groups/job/step/cpu.max": "400000 100000",
        "all groups/job/step/memory.high": GIGABYTE // 4,
        "all groups/job/step/task/cpu.max": "max 100000",
        "all groups/job/step/task/memory.max": "max",
        "all groups/other/memory.max": 1,
    }
    host("0::/job/step/task", [("/", r"all\040groups", "cgroup2", "rw")], files)
    assert (cgroups.cpu_quota(), cgroups.memory_limit()) == (0.5, GIGABYTE // 4)
    assert (machine.usable_cores(), machine.usable_memory()) == (1, 3 * GIGABYTE // 16)


def test_version_1_follows_each_controller_into_its_own_hierarchy(host):
    mounts = [
        ("/", "time", "cgroup", "rw,cpu,cpuacct"),
        ("/", "space", "cgroup", "rw,memory"),
        ("/", "unified", "cgroup2", "rw"),
    ]
    files = {
        "time/cpu.cfs_quota_us": -1,
        "time/cpu.cfs_period_us": 100000,
        "time/a/cpu.cfs_quota_us": 125000,
        "time/a/cpu.cfs_period_us": 50000,
        "space/a/memory.limit_in_bytes": 1,
        "space/slurm/memory.limit_in_bytes": GIGABYTE,
        "space/slurm/step/memory.limit_in_bytes": UNLIMITED,
    }
    host("5:cpuset:/x\n4:memory:/slurm/step\n2:cpu,cpuacct:/a/b\n0::/", mounts, files)
    assert (cgroups.cpu_quota(), cgroups.memory_limit()) == (2.5, GIGABYTE)


@pytest.mark.parametrize("group", ["/docker/one", "/docker/one/inner", "/../elsewhere"])
def test_a_container_sees_only_its_own_part(host, group):
    files = {
        "space/memory.limit_in_bytes": UNLIMITED,
        "space/memory.stat": f"cache 0\nhierarchical_memory_limit {GIGABYTE}",
    }
    host(f"4:memory:{group}", [("/docker/one", "space", "cgroup", "rw,memory")], files)
    assert cgroups.memory_limit() == GIGABYTE


def test_missing_or_odd_files_set_no_limit(host):
    assert cgroups.cpu_quota() == cgroups.memory_limit() == math.inf
    files = {"v2/cpu.max": "5 0", "v2/memory.max": ""}
    host("nonsense\n0::/", [("/", "v2", "cgroup2", "rw")], files)
    assert cgroups.cpu_quota() == cgroups.memory_limit() == math.inf
