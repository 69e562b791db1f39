"""Every notebook's first cell. The build fills in `PACKAGE` and `NEEDS_TORCH`."""

import subprocess
import sys
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path

PACKAGE = ""  # the address of CryptoAS-Gym, or the path of its wheel (a .whl file)
NEEDS_TORCH = False


def install(what):
    print(f"Installing {what}. This can take a few minutes.")
    command = [sys.executable, "-m", "pip", "install", "--quiet", what]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise RuntimeError(f"pip could not install {what}:\n{done.stderr}")
    invalidate_caches()
    print("Done. If the next cell cannot import it, restart the kernel and run the cells again.")


# The project is not on PyPI, where its name could be anyone's. So pip never gets the name alone.
if find_spec("cryptoas_gym") is None:
    wheels = [Path(PACKAGE), *sorted(Path().glob("cryptoas_gym-*.whl"), reverse=True)]
    wheels = [wheel for wheel in wheels if wheel.is_file()]
    if "://" in PACKAGE:
        install(f"cryptoas-gym @ {PACKAGE}")
    elif wheels:
        install(str(wheels[0].resolve()))
    else:
        raise RuntimeError(
            "CryptoAS-Gym is not installed. Put the course's cryptoas_gym-….whl in "
            f"{Path.cwd()} (on Colab, upload it), or set PACKAGE in this cell to the course's "
            "address. Then run this cell again."
        )
if NEEDS_TORCH and find_spec("stable_baselines3") is None:
    install("stable-baselines3>=2.6")
