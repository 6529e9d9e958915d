import pytest

from napari_aitv.runtime import memory


@pytest.mark.parametrize(
    ("own", "files", "room"),
    [
        (
            "0::/jobs/7/step",
            {
                "jobs/7/step/memory.max": "max", "jobs/7/memory.max": "9000",
                "jobs/7/memory.current": "5000", "jobs/memory.max": "99000",
                "jobs/7/memory.stat": "anon 3500\nactive_file 500\ninactive_file 1000\n",
            },
            5500,
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/jobs/7\n0::/",
            {
                "memory/jobs/7/memory.limit_in_bytes": "9000",
                "memory/jobs/7/memory.usage_in_bytes": "5000",
                "memory/jobs/7/memory.stat": "inactive_file 1\ntotal_inactive_file 1000\n",
                "memory/memory.limit_in_bytes": str(2**63 - 4096),
            },
            5000,
        ),
        ("4:memory:/seen/from/outside", {"memory/memory.limit_in_bytes": "9000"}, 9000),
        ("0::/", {"memory.max": "9000", "memory.current": "9500"}, 0),
    ],
    ids=["version 2", "version 1", "container", "full"],
)  # fmt: skip
def test_the_tightest_group_caps_memory(tmp_path, monkeypatch, own, files, room):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == room
