import contextlib
import os
import signal
import subprocess
import sys

import pytest

QUICK = ("--set", "simulation.scenarios=250")
COMMAND = [sys.executable, "-c", "from hedging.cli import main; main()"]


def test_init_writes_the_demo_and_overwrites_nothing(longevity, tmp_path):
    assert longevity("init", tmp_path / "new").code == 0
    own, demo = (
        longevity("quote", tmp_path / "new/deal.toml", "--json", *QUICK).json,
        longevity("demo", "--json", *QUICK).json,
    )
    assert own["hedges"] == demo["hedges"]
    assert demo["assumptions"]["pricing"] == {"principle": "cost-of-capital", "rate": 0.06}
    # The taker and the hedger hold the same capital at 6%, so the fee all but equals the risk margin that it frees.
    swap = demo["hedges"]["swap"]
    assert swap["cost"]["value"] == pytest.approx(swap["solvency"]["risk_margin_released"], rel=0.03)
    assert [warning for warning in demo["warnings"] if "250 scenarios" not in warning] == []
    assert demo["notes"][0] == "Made up, for illustration only: the book, its experience, the curve, the balance sheet."
    assert all(share["value"] > 0 for share in demo["basis"]["split"]["unhedged"].values() if share["se"])
    for hedge in demo["hedges"].values():
        assert {"expected", "fair", "variance_reduction"} <= hedge.keys()
        assert list(hedge["capital_relief"]) == ["standard_formula", "path", "one_year_var", "run_off_var"]

    (tmp_path / "new/members.csv").write_text("mine")
    (tmp_path / "new/deal.toml").unlink()
    again = longevity("init", tmp_path / "new")
    assert (again.code, (tmp_path / "new/members.csv").read_text()) == (2, "mine")
    assert not (tmp_path / "new/deal.toml").exists()


def test_help_imports_nothing_slow():
    slow = ("numpy", "pandas", "scipy", "matplotlib", "pydantic", "QuantLib", "numba", "rich")
    code = f"import atexit, sys; atexit.register(lambda: print([m for m in {slow} if m in sys.modules])); {COMMAND[2]}"
    printed = subprocess.run([*COMMAND[:2], code, "--help"], capture_output=True, text=True, check=True).stdout
    assert "quote" in printed
    assert printed.endswith("[]\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(tmp_path):
    import pty

    screen, terminal = pty.openpty()
    arguments = ["demo", "--set", "simulation.scenarios=200000", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(terminal)
        seen = b""
        while b"/200000" not in seen:
            seen += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # how Linux says that the terminal has closed
            while chunk := os.read(screen, 4096):
                seen += chunk
        assert (process.wait(), process.stdout.read()) == (130, b"")
    assert b"Traceback" not in seen
    assert not (tmp_path / "out").exists()
