"""Episodes as one HTML page. Python replays the records, so the page's scripts know no rule."""

from .page import Decision, Page, Shown, view
