format: 1
summary: a handset's TRP and TRS in a reverberation chamber
station: simulated-reverb
