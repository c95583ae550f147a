"""One description of a chart, in `blocks`, and its two renderers: `svg` and `figures`."""
