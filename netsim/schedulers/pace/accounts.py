"""What Pace knows of each UE: the rows of a table with a column for each UE, a layout in which pricing vectorises.

Time is in TTIs, and cost in RBs.
"""

ROWS = 27
(
    PACE,  # required bits a TTI
    STOP,
    ADMITTED,
    BASE,  # the log price at which its good RBs match the best UE's
    TOP_BPS,  # the highest rate that it has had on an RB
    INTEGRAL,
    PRICE,  # of a bit
    SLOPE,  # how fast the price falls with each bit granted
    WANTED,  # the bits after which it is at the floor
    FLOOR,
    BID,
    TAG,  # an integer: the mask that writes its index into its bid
    FOUND,  # an integer: its best RB when it last looked
    ROOM,  # what is left of its queue
    SPENT,  # RBs since the last review
    BUDGET,
    ON_TIME,
    PLAYER,
    COST,  # of meeting its target over the rest of the run
    BITS,  # that it needs over the rest of the run
    FORECAST,  # the bits that an RB should bring, by the channel
    EFFICIENCY,  # the same, by what RBs did bring
    BAND_BITS,  # of all RBs together
    SEEN_BITS,
    SEEN_RBS,
    DELIVERED,  # at the last review
    OPENED,  # when it was first seen
) = range(ROWS)
