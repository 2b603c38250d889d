"""The MAC of one carrier and direction: slots for the schedulers, the grant path, HARQ and the PDCCH limit."""
