"""Runs the commands and the Python of the manual, and holds the output that it shows to what they print.

In a `console` block, a line that starts with `$` is a command. The lines under it must be printed in that order, with
each number within 10%, and `...` stands for lines that are left out. After `<!-- measured -->`, the block's output
depends on the machine, so its numbers and units may be any.
"""

import re
import subprocess
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT, free_port

NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")
QUANTITY = re.compile(NUMBER.pattern + r"(?: ?(?:ns|us|ms|s|min|h|B|kB|MB|GB)\b)?")
PORT_IN_THE_MANUAL = "47017"


def matches(shown: str, printed: str, is_measured: bool) -> bool:
    figure = QUANTITY if is_measured else NUMBER
    if figure.sub("#", shown).split() != figure.sub("#", printed).split():
        return False
    numbers = [[float(text.replace(",", "")) for text in NUMBER.findall(line)] for line in (shown, printed)]
    return is_measured or numbers[0] == pytest.approx(numbers[1], rel=0.1)


def test_a_wrong_figure_or_word_is_noticed() -> None:
    assert matches("takes 1,000 s", "takes  990 s", False)
    assert not matches("takes 1,000 s", "takes 800 s", False)
    assert matches("takes 1,000 s", "takes 8 ms", True)
    assert not matches("takes 1 s", "took 1 s", True)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_commands_print_what_the_page_shows(page: str) -> None:
    Path("examples").symlink_to(EXAMPLES)
    text = (ROOT / page).read_text().replace(PORT_IN_THE_MANUAL, str(free_port()))
    for name, content in re.findall(r"as `([\w.-]+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    blocks = re.findall(r"(<!-- measured -->\n)?```console\n(.*?)```", text, re.DOTALL)
    assert blocks
    for is_measured, block in blocks:
        for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, *shown = step.splitlines()
            finished = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
            assert finished.returncode == 0, f"{command}\n{finished.stderr}"
            printed = iter((finished.stdout + finished.stderr).splitlines())
            for line in (line for line in shown if line not in ("", "...")):
                found = any(matches(line, each, bool(is_measured)) for each in printed)
                assert found, f"{page} shows\n{line}\nbut `{command}` prints\n{finished.stdout}"


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_blocks_run(page: str) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


def anchors_of(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere() -> None:
    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
