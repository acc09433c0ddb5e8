format: 1
summary: an antenna's polar pattern and gain, with a VNA, one turntable and a horn that is turned by hand
station: simulated-turntable
