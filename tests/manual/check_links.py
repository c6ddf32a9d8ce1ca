"""Every link in the manual leads to a file and a heading that exist, and the README lists every page."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = sorted((ROOT / "docs").glob("*.md"))


def prose(page: Path) -> str:
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page: Path) -> set[str]:
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page: Path) -> list[tuple[Path, str]]:
    """The file and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def main() -> None:
    pages = [*ROOT.glob("*.md"), *ROOT.glob("python/*.md"), *DOCS]
    faults = [
        f"{page.name} links to {target} #{anchor}"
        for page in pages
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    listed = {target for target, _ in links(ROOT / "README.md")}
    faults += [f"the README does not list {page.name}" for page in DOCS if page not in listed]
    assert not faults, "\n".join(["", *faults])
    print(f"{sum(len(links(page)) for page in pages)} links in {len(pages)} pages hold")


if __name__ == "__main__":
    main()
