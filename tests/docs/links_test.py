"""The manual's links, anchors and source paths lead somewhere."""

import re
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]


def prose(page: Path) -> str:
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page: Path) -> set[str]:
    """As GitHub makes them: a repeated heading gets a number."""
    found: set[str] = set()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        plain = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        choices = [plain] + [f"{plain}-{number}" for number in range(1, len(found) + 1)]
        found.add(next(choice for choice in choices if choice not in found))
    return found


def links(page: Path) -> list[str]:
    targets = re.findall(r"\]\(([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [target for target in targets if not re.match(r"https?://", target)]


def resolves(page: Path, link: str) -> bool:
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


def faults(root: Path) -> list[str]:
    pages = sorted([*root.glob("*.md"), *root.glob("docs/*.md")])
    found = []
    for page in pages:
        found += [f"{page.name}: {link}" for link in links(page) if not resolves(page, link)]
        if re.search(r"^(<{7}|>{7}) ", page.read_text(), re.MULTILINE):
            found.append(f"{page.name}: conflict marker")
        for path in re.findall(r"`([a-z]+/[\w/]+\.(?:[ch]|[ch]pp|sh|py))`", prose(page)):
            if (root / path.partition("/")[0]).is_dir() and not (root / path).exists():
                found.append(f"{page.name}: {path}")
    listed = {root / link.partition("#")[0] for link in links(root / "README.md")}
    return found + [f"README.md leaves out {page.name}" for page in pages
                    if page not in listed and page.name != "README.md"]


class Manual(unittest.TestCase):
    def test_everything_that_it_points_to_exists(self) -> None:
        self.maxDiff = None
        self.assertEqual(faults(SOURCE), [])

    def test_planted_faults_are_found(self) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch)
            (root / "docs").mkdir()
            (root / "README.md").write_text(
                "# Top\n[a](docs/a.md#use-vdname) [b](docs/a.md#use-vdname-1) [c](#top) `[x](y)`\n"
                "[d](docs/gone.md) [e](docs/a.md#comment) [on two\nlines](#bottom) `docs/gone.c`")
            (root / "docs/a.md").write_text(
                "# Use `.vd.NAME`\n```sh\n# comment\n```\n## Use .vd.NAME\n[up](README.md)")
            (root / "docs/b.md").write_text("[up](../README.md#top)\n" + 7 * ">" + " theirs")
            self.assertEqual(faults(root), [
                "README.md: docs/gone.md", "README.md: docs/a.md#comment", "README.md: #bottom",
                "README.md: docs/gone.c", "a.md: README.md", "b.md: conflict marker",
                "README.md leaves out b.md"])


if __name__ == "__main__":
    unittest.main()
