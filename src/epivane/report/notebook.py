"""A finished specification as an Altair chart, which a notebook displays."""

import altair as alt


class FinishedChart(alt.TopLevelMixin, alt.TopLevelLayerSpec):
    """Altair's own `LayerChart` accepts only layers that Altair built. This one takes them as plain dictionaries."""
