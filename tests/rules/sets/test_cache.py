import os
import subprocess
import sys


def test_a_second_process_loads_a_built_in_set_without_the_parser(tmp_path):
    script = "import sys, sorites.rules.sets.loading as sets; sets.load_program(['rdfs']); print('lark' in sys.modules)"
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(tmp_path), "PYTHONDONTWRITEBYTECODE": ""}
    printed = [subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) for _ in range(2)]
    assert printed == ["True\n", "False\n"]
