"""Gathers the site's pages for MkDocs, and writes those of the reference.

The site keeps the repository's layout, so a link that works in one works in the other.
"""

import inspect
import json
import os
import re
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from pathlib import Path
from unittest.mock import patch

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

import recsys_mc
from recsys_mc.cli import main

ROOT = Path(__file__).parents[2]
PACKAGES = ["recsys_mc", "recsys_mc.datasets", "recsys_mc.solvers", "recsys_mc.eval"]
INTERNAL = {"of", "list_validation"}  # methods that only the package calls
SOURCES = "README.md CONTRIBUTING.md LICENSE CITATION.cff datasets/*.md docs/*.md docs/images/*"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    sources = [
        File(str(path.relative_to(ROOT)), str(ROOT), config.site_dir, config.use_directory_urls)
        for pattern in [*SOURCES.split(), "docs/site/*.css", "examples/*"]
        for path in sorted(ROOT.glob(pattern))
    ]
    written = {f"reference/{package}.md": package_page(package) for package in PACKAGES}
    written["reference/commands.md"] = commands_page()
    written["search/start.js"] = search_script(of_theme)
    generated = [File.generated(config, path, content=text) for path, text in written.items()]
    return Files([*of_theme, *sources, *generated])


@event_priority(-100)  # after the search has written its index
def on_post_build(config: MkDocsConfig) -> None:
    """Write the index as a script too, since a page that was opened as a file can fetch nothing."""
    index = Path(config.site_dir, "search", "search_index.json")
    index.with_suffix(".js").write_bytes(b"var __index = " + index.read_bytes())


def search_script(of_theme: list[File]) -> str:
    [worker] = (file for file in of_theme if re.search(r"workers/search.*\.js$", file.src_uri))
    script = Path(__file__).with_name("search.js").read_text(encoding="utf-8")
    return f"const SEARCH_WORKER = {json.dumps(worker.content_string)};\n{script}"


def package_page(name: str) -> str:
    """List a package's public names for mkdocstrings, each on the first page that exports it."""
    package = import_module(name)
    exported = {one: getattr(package, one) for one in sorted(package.__all__, key=str.lower)}
    paths = {key: f"{one.__module__}.{key}" for key, one in exported.items() if callable(one)}
    above = [key for key in paths if package is not recsys_mc and key in recsys_mc.__all__]
    parts = [f"# {name}", package.__doc__]
    if above:
        links = ", ".join(f"[`{key}`][{paths[key]}]" for key in above)
        parts.append(f"It also has {links}.")
    own = [entry(path, exported[key]) for key, path in paths.items() if key not in above]
    return "\n\n".join(parts + own)


def entry(path: str, exported: object) -> str:
    """Of a class, show only methods and properties: a field would get its value's docstring."""
    if inspect.isclass(exported):  # the site adds each parameter's type and default by itself
        exported.__doc__ = re.sub(r"(?m)^(\w+) : default .*$", r"\1", exported.__doc__)
    members = [
        name
        for name, member in (vars(exported).items() if inspect.isclass(exported) else ())
        if (inspect.isroutine(member) or isinstance(member, property))
        and not name.startswith("_")
        and name not in INTERNAL
    ]
    return f"::: {path}\n    options:\n      members: {members}"


def commands_page() -> str:
    overview = help_of()
    parts = ["# Commands", f"```text\n{overview}```"]
    for command in re.findall(r"^    (\w+)", overview, re.MULTILINE):
        parts += [f"## {command}", f"```text\n{help_of(command)}```"]
    return "\n\n".join(parts)


def help_of(*command: str) -> str:
    with patch.dict(os.environ, COLUMNS="88"), redirect_stdout(StringIO()) as printed:
        main([*command, "--help"])
    return printed.getvalue()
