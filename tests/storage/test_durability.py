"""The journal against other runs, crashes, signals and full disks."""

import errno
import os
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

import pytest
from storage_samples import wing, wing_runs, write_journal

from openmdao_mixego.storage.journal import Journal, JournalError, locked_file, read_journal

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or resource limits")

HOLDER_WITH_A_WORKER = """
import os, sys
from pathlib import Path
from openmdao_mixego.storage.journal.locked_file import LockedFile
held = LockedFile(Path("wing.jsonl"))
if os.fork() == 0:
    held.close()
    print("forked", flush=True)
    sys.stdin.read()
    print("outlived", flush=True)
else:
    sys.stdin.read()
"""


def assert_in_use():
    with pytest.raises(JournalError, match="in use by another run"):
        Journal("wing.jsonl", wing(), {})


def raising(error):
    def fail(*arguments):
        raise error

    return fail


@contextmanager
def room_for(size):
    """The kernel takes part of a write and refuses the rest, as on a full disk."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_one_process_cannot_write_twice_and_reading_keeps_the_lock():
    with Journal("wing.jsonl", wing(), {}) as journal:
        journal.append(wing_runs()[0])
        assert_in_use()
        assert len(read_journal("wing.jsonl")) == 1
        assert_in_use()
    with pytest.raises(JournalError, match="closed"):
        journal.append(wing_runs()[1])
    assert len(read_journal(write_journal("wing.jsonl"))) == 5


@posix_only
@pytest.mark.parametrize("worker_does", ["held.close()", "pass"])
def test_the_lock_ends_with_a_killed_run_although_its_worker_lives(worker_does):
    command = [sys.executable, "-c", HOLDER_WITH_A_WORKER.replace("held.close()", worker_does)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        assert run.stdout.readline() == b"forked\n"
        assert_in_use()
        run.kill()
        assert run.wait() == -signal.SIGKILL
        assert len(read_journal(write_journal("wing.jsonl"))) == 4
        run.stdin.close()
        assert run.stdout.read() == b"outlived\n"


def test_a_file_system_without_locks_warns_and_goes_on(monkeypatch):
    monkeypatch.setattr(locked_file, "_set_lock", raising(OSError(errno.ENOLCK, "No locks")))
    with pytest.warns(UserWarning, match="cannot lock"):
        write_journal("wing.jsonl")
    assert read_journal("wing.jsonl").evaluations == wing_runs()


@posix_only
def test_each_line_and_each_new_folder_entry_is_synced(monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    content = write_journal("new/wing.jsonl").read_bytes()
    folders = {entry.st_ino for entry in synced if stat.S_ISDIR(entry.st_mode)}
    assert folders == {Path().stat().st_ino, Path("new").stat().st_ino}
    line_ends = [index + 1 for index, byte in enumerate(content) if byte == ord("\n")]
    assert [entry.st_size for entry in synced if stat.S_ISREG(entry.st_mode)] == line_ends


@posix_only
def test_a_full_disk_leaves_the_file_whole_and_the_journal_usable():
    path = write_journal("wing.jsonl")
    before = path.read_bytes()
    with Journal(path, wing(), {}) as journal:
        with pytest.raises(JournalError, match="cannot be written"), room_for(len(before) + 20):
            journal.append(wing_runs()[0])
        assert path.read_bytes() == before
        journal.append(wing_runs()[1])
    assert read_journal(path).evaluations[4:] == wing_runs()[1:2]


@pytest.mark.parametrize(
    ("error", "seen", "kept"),
    [(KeyboardInterrupt(), KeyboardInterrupt, 1), (OSError(errno.ENOSPC, "Full"), JournalError, 0)],
)
def test_ctrl_c_in_the_sync_keeps_the_line_and_an_error_does_not(monkeypatch, error, seen, kept):
    with Journal("wing.jsonl", wing(), {}) as journal:
        monkeypatch.setattr(os, "fsync", raising(error))
        with pytest.raises(seen):
            journal.append(wing_runs()[0])
    assert read_journal("wing.jsonl").evaluations == wing_runs()[:kept]


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, SystemExit])
def test_an_interruption_in_mid_line_leaves_the_file_whole(monkeypatch, interruption):
    class Interrupted(FileIO):
        def write(self, content):
            super().write(content[:30])
            raise interruption

    path = write_journal("wing.jsonl")
    before = path.read_bytes()
    monkeypatch.setattr(locked_file, "FileIO", Interrupted)
    with Journal(path, wing(), {}) as journal, pytest.raises(interruption):
        journal.append(wing_runs()[0])
    assert path.read_bytes() == before
