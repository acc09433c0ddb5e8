format: 1
summary: TRP, TRS and EIRP in an anechoic chamber with two axes and a switch
station: simulated-anechoic
plan: quickstart
