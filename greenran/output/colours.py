"""The colours of every chart, from Okabe and Ito's palette for colour-blind readers."""

BLUE, GREEN, ORANGE, VERMILLION = "#0072b2", "#009e73", "#e69f00", "#d55e00"
PINK = "#cc79a7"
INK, GREY, PALE = "#1c2430", "#5c6675", "#e6e9ee"

# For the lines of one plot, in order.
COLOURS = (GREY, BLUE, ORANGE, GREEN, VERMILLION, PINK, "#56b4e9", INK)
MARKERS = "os^DvPX"
# For the large groups on a map. None is the colour of a state there; the last three are not Okabe and Ito's.
GROUP_COLOURS = (PINK, "#56b4e9", "#332288", "#999933", "#882255")
