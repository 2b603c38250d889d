"""The PHY: CSI, link adaptation with OLLA, SINR and decoding. There are three: ideal, LTE and NR."""
