format: 1
summary: a base station's EIRP, TRP and ACLR in an anechoic chamber
station: simulated-anechoic-bs
