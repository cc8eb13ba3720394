import os
import subprocess
import sys

from lossopt.support.compilation import kernel


def test_only_the_first_run_says_that_it_compiles(tmp_path):
    command = [sys.executable, "-m", "lossopt", "erlang", "--load", "1", "--servers", "1"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "LOSSOPT_CACHE_DIR": ""}
    runs = [subprocess.run(command, env=env, capture_output=True, text=True) for _ in range(2)]
    assert ["Compiling" in run.stderr for run in runs] == [True, False]
    assert all("50.0%" in run.stdout for run in runs)


def test_a_kernel_runs_with_nowhere_to_cache_it():
    # Numba finds no cache folder for a function with no file, as in a read-only install.
    assert kernel(eval(compile("lambda x: 2 * x", "nowhere", "eval")))(3) == 6
