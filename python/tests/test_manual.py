import doctest
import re
import shutil
from importlib.util import find_spec

from support import CHECKOUT, RELEASED

import fecflow


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    shutil.copy(RELEASED / "short.wav", tmp_path / "pass.wav")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    for example in examples:
        if "gnuradio" not in example or find_spec("gnuradio"):
            exec(example, names)
    assert "frame" in names


def test_the_example_of_the_package_runs():
    assert doctest.testmod(fecflow) == (0, 3)
