import otalab
from otalab.procedures import Eirp, Trp, Trs

radio, phone = otalab.Dut(name="radio", kind="base-station", size="28 cm"), otalab.Dut(name="phone", size="12 cm")
beam, carrier = {"name": "boresight", "theta": 90, "phi": 0}, {"frequency": "2140 MHz", "bandwidth": "20 MHz"}
tests = Eirp(dut=radio, beams=beam, carriers=carrier), Trp(dut=phone, band="FDD I"), Trs(dut=phone, band="FDD I")
run = otalab.measure(*tests, station="simulated-anechoic")
for result in run.headline_results():
    print(result)
