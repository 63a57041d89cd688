"""The code of the last release, for the targets that are set against it."""

import compileall
import io
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "f830d62db27085b07508b671fb3e516efab42ed8"
ROOT = Path(__file__).resolve().parents[1]
DROPPED = "yoyo-migrations==9.0.0"  # the release needs it, and this code does not


def checkout(folder):
    """A folder for PYTHONPATH. It needs a clone that has the history."""
    tree = folder / f"release_{RELEASE[:7]}"
    if not tree.exists():
        packed = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], check=True, stdout=subprocess.PIPE)
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(unpacked := tree.with_suffix(".part"))
        unpacked.rename(tree)
    compileall.compile_dir(tree / "riskengine", quiet=1)
    if not (tree / "yoyo").exists():
        install = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable]
        subprocess.run([*install, "--no-deps", "--target", tree, DROPPED], check=True)
    return tree
