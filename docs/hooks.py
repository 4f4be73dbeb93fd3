"""What MkDocs needs beyond mkdocs.yml: the repository's layout, and the API reference."""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import griffe
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

REPO = Path(__file__).parents[1]
MODULES = (
    "blindtwins",
    "blindtwins.analysis",
    "blindtwins.methods",
    "blindtwins.cosmology",
    "blindtwins.simulate",
)
PUBLISHED = (
    "README.md",
    "LICENSE",
    "CITATION.cff",
    "docs/*.md",
    "CONTRIBUTING.md",
    "docs/*.ipynb",
    "docs/figures/*/*.png",
    "docs/*.css",
    "vault/*.md",
    "audit_log/*.*",
    "audit_log/example/**/*.*",
)


@event_priority(100)
def on_files(files, config):
    """Lay the site out like the repository, so that one relative link works in both."""
    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
    for pattern in PUBLISHED:
        for path in sorted(REPO.glob(pattern)):
            name = path.relative_to(REPO).as_posix()
            files.append(File(name, str(REPO), config.site_dir, config.use_directory_urls))
    return files


def _place(module, name):
    """`Study` first, then functions, other classes, protocol tables and errors."""
    from blindtwins.protocol.section import Section

    value = getattr(module, name)
    kinds = [isinstance(value, type) and issubclass(value, k) for k in (Exception, Section, object)]
    return name != "Study", *kinds, name


def on_page_markdown(markdown, page, **_):
    """Add every name of each public `__all__` to the reference."""
    if page.file.src_uri != "docs/reference.md":
        return markdown
    parts = [markdown]
    for module in map(import_module, MODULES):
        names = [name for name in module.__all__ if not name.startswith("_")]
        parts.append(f"## `{module.__name__}`")
        for name in sorted(names, key=lambda name: _place(module, name)):
            parts.append(f"::: {module.__name__}.{name}")
    return "\n\n".join(parts)


def _types_in_words(text):
    """Griffe reads a type as Python if it can, and would print {"near-max"} as near - max."""
    return re.sub(r"(?<= : )(?=\{)", "one of ", text).replace(", shape (", " of shape (")


class AsInHelp(griffe.Extension):
    """Show docstrings as `help()` does. Protocol tables complete theirs only on import."""

    def on_object(self, *, obj, **_):
        if obj.docstring is None:
            return
        if obj.path in self.classes:
            obj.docstring.value = inspect.cleandoc(self.classes[obj.path].__doc__)
        obj.docstring.value = _types_in_words(obj.docstring.value)

    @cached_property
    def classes(self):
        """The public classes, by the dotted name at which each is defined."""
        values = (getattr(m, name) for m in map(import_module, MODULES) for name in m.__all__)
        return {f"{v.__module__}.{v.__name__}": v for v in values if isinstance(v, type)}
