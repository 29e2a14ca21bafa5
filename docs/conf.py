"""Sphinx's settings. `make docs` builds the site."""

from importlib.metadata import version as _version

project, author = "rstormr-env", "The rstormr-env developers"
copyright, release = author, _version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_title = "furo", f"{project} {release}"
html_static_path, html_css_files = ["_static"], ["tables.css"]
default_role = "literal"  # docstrings mark code with single backticks, as Markdown does
myst_heading_anchors = 3
autodoc_member_order, autodoc_typehints = "bysource", "none"
nb_execution_mode, nb_execution_in_temp = "force", True
nb_execution_timeout, nb_execution_raise_on_error = 900, True
nb_output_stderr = "remove"  # the notice that kernels are compiling


def _write_episodes(app, error):
    """Play the front page's episodes with today's code."""
    from rstormr_cli import main

    duel = "run --task flow --policy ppo-flow --policy aisles --overwrite --html"
    main([*duel.split(), str(app.outdir / "episodes.html")])


def setup(app):
    """Sphinx calls this."""
    app.connect("build-finished", _write_episodes)
