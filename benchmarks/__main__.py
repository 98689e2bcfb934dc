"""Runs every benchmark at its default size, each in a process of its own."""

import pkgutil
import subprocess
import sys
from pathlib import Path

failed = []
for module in pkgutil.iter_modules([Path(__file__).parent]):
    if not module.name.startswith("_"):
        print(f"\n== {module.name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{module.name}"]).returncode:
            failed.append(module.name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
