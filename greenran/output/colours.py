"""The colours of every chart, from Okabe and Ito's palette for colour-blind readers."""

BLUE, GREEN, ORANGE, VERMILLION = "#0072b2", "#009e73", "#e69f00", "#d55e00"
PINK, SKY = "#cc79a7", "#56b4e9"
INDIGO, OLIVE, WINE = "#332288", "#999933", "#882255"  # Tol's, for when those run out
INK, GREY, PALE = "#1c2430", "#5c6675", "#e6e9ee"

# For the lines of one plot, in order.
COLOURS = (GREY, BLUE, ORANGE, GREEN, VERMILLION, PINK, SKY, INK)
MARKERS = "os^DvPX"
# For the large groups on a map. None is the colour of a state of a user with a target.
GROUP_COLOURS = (PINK, SKY, INDIGO, OLIVE, WINE)
