"""The colours of the figures and of the report. Colour never carries a meaning alone."""

INK = "#1f2a37"
MUTED = "#7b8591"
GRID = "#e6e9ed"
BAND = "#c5d3e3"
WEEKDAY = "#332288"
WEEKEND = "#cc6677"
HIGH = "#b35806"
LOW = "#35978f"

# Okabe and Ito's colours, for the largest clusters. The rest share one grey.
CLUSTERS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
OTHER_CLUSTERS = "#a3abb5"

# Viridis reversed, so that the stronger a correlation, the darker.
CORRELATION = ("#fde725", "#7ad151", "#22a884", "#2a788e", "#414487", "#440154")

# Paul Tol's colours for the station types, so that a type is not taken for a cluster.
TYPES = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#aa3377", "#66ccee", "#ee7733", "#332288")
CHECKOUTS = "#c2500a"
RETURNS = "#11698e"
# From a quiet hour, through a usual one, to a busy one.
BUSYNESS = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
