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

# What only the report draws: a panel, a bar behind a curve, and thin or crowded marks.
PANEL, BAR, FAINT, LABEL = "#ffffff", "#dde1e6", "#c9cfd6", "#566170"
OUTLINE = "#e8590c"  # it must show on both ends of the correlations' scale
DENSITY = ("#eef1f4", "#8794a3")

# Each colour's stand-in on a dark page. No two are alike, so the change can be undone.
ON_DARK = {
    INK: "#e6eaf0",
    MUTED: "#929dab",
    GRID: "#323b47",
    BAND: "#3e546f",
    WEEKDAY: "#a99cf5",
    HIGH: "#f0963c",
    LOW: "#4fc2b8",
    CLUSTERS[0]: "#3d9be0",
    OTHER_CLUSTERS: "#6d7785",
    TYPES[0]: "#6a9fd8",
    TYPES[2]: "#3fb055",
    TYPES[4]: "#d562a3",
    CHECKOUTS: "#f58a45",
    RETURNS: "#52b4de",
    OUTLINE: "#e01e5a",
    PANEL: "#1b222b",
    BAR: "#3a4350",
    FAINT: "#56606d",
    LABEL: "#aab4c1",
    # On a dark page it is the lighter colours that stand out, so the scales run the other way.
    **dict(zip(DENSITY, ("#272f3a", "#7c8998"), strict=True)),
    **dict(
        zip(
            CORRELATION,
            ("#4f3a8c", "#3b5fa0", "#24868e", "#35b779", "#90d743", "#fde724"),
            strict=True,
        )
    ),
    **dict(zip(BUSYNESS, ("#8fc4f2", "#34699c", "#222831", "#a04a38", "#ff9d85"), strict=True)),
}
