"""An R&S CMW500 with the WCDMA, GSM, TD-SCDMA and LTE signalling applications."""

from otalab.simulators.devices.handset_link import HandsetLink
from otalab.simulators.front_end import ScpiFrontEnd, action
from otalab.simulators.model.timing import LEVEL_CHANGE_S, SUBFRAME_S
from otalab.simulators.parser import Choice, Flag, Number, Several
from otalab.standards.bands import Band
from otalab.standards.lte import LTE_RESOURCE_BLOCKS
from otalab.standards.technologies import BANDS, band_named
from otalab.units import to_db

from .cmw_application import OK, ON_OFF, WRONG_CALL_TYPE, Application, Fields

_UTRA_BLOCK_BITS, _UTRA_BITS_PER_S = 244, 12200  # the 12.2 kbit/s reference channel
_GSM_FRAME_S, _GSM_BURST_BITS, _GSM_CLASS_II_BITS = 0.02, 114, 78
_SUBCARRIERS_PER_BLOCK = 12
_LEVEL = Number(-60, -130, 0, "DBM", 0.01)
_MEDDLED_DB = 3.0
_FDD_BANDS = [band for band in BANDS if band.technology == "FDD"]


class _Utra(Application):
    """What the WCDMA and TD-SCDMA applications share: power control and the loop-back BER."""

    error_node = "BER"
    error_field_count = 8
    usual_dpch_db: float

    def define_utra(self) -> None:
        self.setting("DL:LEVel:DPCH", "dpch", Number(self.usual_dpch_db, -80, 0, "DB"))
        self.setting("CONNection:TMODe:RMC:TMODe", "loop", Choice("OFF", "MODE1", "MODE2"))
        self.setting("UL:TPC:SET", "tpc", Choice("CLOop", "ALL1", "ALL0", "ALTernating"))
        self.setting("UL:TPC:MODE", "algorithm", Choice("A1S1", "A1S2", "A2S1"))
        self.setting("BER:TBLocks", "blocks", Number(100, 1, 50000, step=1))
        self.setting("BER:REPetition", "ber repetition", Choice("SINGleshot", "CONTinuous"))
        self.setting("BER:SCONdition", "stop", Choice("NONE", "SLFail"))
        self.cmw.command(f"CONFigure:{self.signalling}:UL:TPC:STATe", query=self._tpc_state)

    def _tpc_state(self, _: list[str]) -> str:
        if self.call_state() != "CEST":
            return "IDLE"
        return {"ALL1": "MAXP", "ALL0": "MINP"}.get(self["tpc"], "TPL")

    def at_full_power(self) -> bool:
        return bool(self["tpc"] == "ALL1")

    def level_dbm(self) -> float:
        return float(self["level"] + self["dpch"] - self.usual_dpch_db)

    def count_errors(self, start_s: float) -> tuple[Fields, float]:
        if self["loop"] == "OFF":
            return {0: WRONG_CALL_TYPE}, 0.0
        bits = int(self["blocks"]) * _UTRA_BLOCK_BITS
        duration_s = bits / _UTRA_BITS_PER_S
        errors = self.link.bit_errors(self.technology, bits, start_s + duration_s / 2)
        return {0: OK, 1: 100 * errors / bits, 4: 0}, duration_s


class _Wcdma(_Utra):
    node, technology, cell_name = "WCDMa", "FDD", "WCDMA Sig1"
    power_results = (("[CARRier#:]MODulation:AVERage", 15, 11), ("SPECtrum:AVERage", 30, 15))
    slot_s, bandwidth_hz, usual_dpch_db = 0.01 / 15, 5e6, -10.3

    def define(self) -> None:
        self.define_utra()
        self.define_rf("RFSettings[:CARRier#]", "RFSettings", "MARGin")
        bands = Choice(*(f"OB{number}" for number in range(1, len(_FDD_BANDS) + 1)))
        self.define_channel("RFSettings[:CARRier#]:CHANnel:DL", "[CARRier#:]BAND", bands)
        self.setting("RFSettings[:CARRier#]:COPower", "level", _LEVEL, takes_s=LEVEL_CHANGE_S)
        for channel in ("PCPich", "PCCPch", "PSCH", "SSCH"):
            self.setting(f"DL[:CARRier#]:LEVel:{channel}", channel, Number(-5, -80, 0, "DB"))
        self.setting("DL:LEVel:PICH", "pich", Number(-8.3, -80, 0, "DB"))
        self.setting("CMODe:PATTern", "compressed", Choice("NONE", "UEReport", "SINGle", "ULCM"))
        self.setting("CONNection:UETerminate", "service", Choice("TEST", "VOICe", "VIDeo", "SRB"))
        self.setting("CONNection:TMODe:TYPE", "test mode", Choice("RMC", "HSPA", "RHSPa"))
        rates = Choice("R12K2", "R64K", "R144k", "R384k")
        self.setting("CONNection:TMODe:RMC:DRATe", "rates", Several(rates, rates))
        self.setting("CONNection:TMODe:RMC:DOMain", "domain", Choice("CS", "PS"))
        self.setting("CONNection:TMODe:RMC:DATA", "data", Choice("PRBS9", "PRBS11", "PRBS13", "PRBS15"))
        self.define_report("UEReport:CCELl", lambda: self["PCPich"], (-120, -25), more=9)
        self.setting("UEReport:RINTerval", "report interval", Number(1, 0.25, 64, "S"))
        self.setting("UL:MUEPower", "power cap", Number(33, -50, 33, "DBM"))

    def band(self) -> Band:
        return _FDD_BANDS[int(self["band"][2:]) - 1]

    def at_full_power(self) -> bool:
        return super().at_full_power() and self["power cap"] >= 24


class _Tdscdma(_Utra):
    node, technology, cell_name = "TDSCdma", "TDD", "TD-SCDMA Sig1"
    power_results = (("SPECtrum:AVERage", 16, 13),)
    slot_s, bandwidth_hz, usual_dpch_db = 0.005, 1.6e6, 0.0

    def define(self) -> None:
        self.define_utra()
        self.define_rf("RFSettings", "RFSettings", "MARGin")
        self.define_channel("RFSettings:CHANnel", "RFSettings:BAND", Choice("B1", "B2", "B3"))
        self.setting("DL:LEVel:PCCPch", "level", _LEVEL, takes_s=LEVEL_CHANGE_S)

    def band(self) -> Band:
        band = band_named({"B1": "TDD f", "B2": "TDD a", "B3": "TDD e"}[self["band"]])
        return Band(band.technology, band.name, 0, band.rasters[-1:])


class _Gsm(Application):
    node, technology, cell_name = "GSM", "GSM", "GSM Sig1"
    registered, paging = "SYNC", "ALER"
    power_results = (("MODulation:AVERage", 14, 12),)
    slot_s, bandwidth_hz = 0.06 / 13, 200e3
    error_node, error_field_count = "BER:CSWitched", 12

    def define(self) -> None:
        self.define_rf("RFSettings", "RFSettings", "UMARgin")
        self.define_channel("RFSettings:CHANnel:TCH[:CARRier#]", "BAND:BCCH", Choice("G09", "G085", "G18", "G19"))
        self.setting("RFSettings:LEVel:TCH[:CARRier#]", "level", _LEVEL, takes_s=LEVEL_CHANGE_S)
        self.setting("RFSettings:LEVel:BCCH:MINimum:ENABle", "bcch floor", Flag(True, ON_OFF))
        self.setting("RFSettings:PCL:TCH:CSWitched", "pcl", Number(10, 0, 31, step=1))
        self.define_report("RREPort:RXLevel:RANGe", lambda: 0, (-110, -48))
        self.setting("RFSettings:PMAX:BCCH", "pmax", Number(5, 0, 31, step=1))
        self.setting("CONNection:CSWitched:TMODe", "speech", Choice("FV1", "FV2", "HV1"))
        self.setting("CONNection:CSWitched:DSOurce", "data", Choice("ECHO", "PR9", "PR11", "PR15"))
        self.setting("CONNection:CSWitched:LOOP", "loop", Choice("OFF", "A", "B", "C", "D", "I"))
        self.setting("BER:CSWitched:MMODe", "mode", Choice("BBBurst", "BER", "RFER"))
        self.setting("BER:CSWitched:SCOunt", "frames", Number(100, 1, 500000, step=1))
        self.setting("BER:CSWitched:SCONdition", "stop", Choice("NONE", "FLIMit"))

    def band(self) -> Band:
        return band_named({"G085": "GSM 850", "G09": "GSM 900", "G18": "DCS 1800", "G19": "PCS 1900"}[self["band"]])

    def at_full_power(self) -> bool:
        strongest_pcl = 5 if self["band"] in ("G085", "G09") else 0
        return bool(self["pcl"] <= strongest_pcl)

    def count_errors(self, start_s: float) -> tuple[Fields, float]:
        if self["data"] == "ECHO":
            return {0: WRONG_CALL_TYPE}, 0.0
        frames = int(self["frames"])
        duration_s = frames * _GSM_FRAME_S
        time_s = start_s + duration_s / 2
        if self["mode"] != "RFER":
            bits = frames * _GSM_BURST_BITS
            return {0: OK, 1: frames, 2: 100 * self.link.bit_errors("GSM", bits, time_s) / bits}, duration_s
        erased = self.link.erased_frames(frames, time_s)
        fields: Fields = {0: OK, 1: frames, 6: 100 * erased / frames}
        if bits := (frames - erased) * _GSM_CLASS_II_BITS:
            fields[4] = 100 * self.link.bit_errors("GSM", bits, time_s) / bits
        return fields, duration_s


class _Lte(Application):
    node, technology, cell_name = "LTE", "LTE", "LTE Sig1"
    domain, registered, paging = "PSWitched", "ATT", "CONN"
    power_results = (("MODulation:AVERage", 29, 17),)
    slot_s, bandwidth_hz = 0.001, 10e6
    error_node, error_result, error_field_count = "EBLer", "[:PCC]:RELative", 6

    def define(self) -> None:
        self.define_rf("RFSettings[:PCC]", "RFSettings[:PCC]", "UMARgin")
        bands = Choice(*(f"OB{band.name}" for band in BANDS if band.technology == "LTE"))
        self.define_channel("RFSettings[:PCC]:CHANnel:DL", "[PCC:]BAND", bands)
        self.setting("[PCC:]DMODe", "duplex", Choice("FDD", "TDD"))
        widths = Choice("B100", "B014", "B030", "B050", "B150", "B200")
        self.setting("CELL:BANDwidth[:PCC]:DL", "bandwidth", widths)
        self.setting("DL[:PCC]:RSEPre:LEVel", "level", Number(-85, -160, -15, "DBM", 0.01), takes_s=LEVEL_CHANGE_S)
        self.setting("CONNection[:PCC]:STYPe", "scheduling", Choice("RMC", "UDCHannels"))
        blocks = Choice(*(f"N{count}" for count in range(1, 101)))
        allocation = Several(blocks, Choice("QPSK", "Q16", "Q64"), Choice("KEEP", *(f"T{n}" for n in range(1, 38))))
        self.setting("CONNection[:PCC]:RMC:DL#", "downlink", allocation)
        self.setting("CONNection[:PCC]:RMC:UL", "uplink", allocation)
        self.define_report("UEReport[:PCC]:RSRP:RANGe", lambda: self["level"] - self.level_dbm(), (-140, -44))
        self.setting("UEReport:RINTerval", "report interval", Choice("I1024", "I120", "I240", "I480", "I640"))
        self.setting("UL[:PCC]:PMAX", "power cap", Number(24, -30, 33, "DBM"))
        self.setting("UL[:PCC]:PUSCh:TPC:SET", "tpc", Choice("CLOop", "MAXPower", "MINPower"))
        self.setting("EBLer:SFRames", "subframes", Number(10000, 100, 400000, step=1))
        self.setting("EBLer:REPetition", "bler repetition", Choice("CONTinuous", "SINGleshot"))
        self.setting("EBLer:SCONdition", "stop", Choice("NONE", "CLEVel"))

    def band(self) -> Band:
        return band_named(f"LTE {self['band'][2:]}")

    def update_cell(self) -> None:
        self.bandwidth_hz = int(self["bandwidth"][1:]) * 100e3
        super().update_cell()

    def level_dbm(self) -> float:
        return float(self["level"] + to_db(_SUBCARRIERS_PER_BLOCK * LTE_RESOURCE_BLOCKS[self.bandwidth_hz]))

    def at_full_power(self) -> bool:
        return bool(self["tpc"] == "MAXP" and self["power cap"] >= 23)

    def count_errors(self, start_s: float) -> tuple[Fields, float]:
        subframes = int(self["subframes"])
        duration_s = subframes * SUBFRAME_S
        failed_percent = 100 * self.link.failed_subframes(subframes, start_s + duration_s / 2) / subframes
        passed_percent = 100 - failed_percent
        return {0: OK, 1: passed_percent, 2: failed_percent, 3: failed_percent, 4: passed_percent, 5: 0}, duration_s


class CmwFrontEnd(ScpiFrontEnd):
    """A CMW500. Its applications share one transmitter, so one cell can be on at a time."""

    identity = "Rohde&Schwarz,CMW,1201.0002k50/{serial},3.7.140"
    no_error = '0,"No error"'
    clips = False

    def define(self) -> None:
        self.link = HandsetLink(self.room, self.name)
        self._applications = [kind(self, self.link) for kind in (_Wcdma, _Gsm, _Tdscdma, _Lte)]
        self.command("*OPT", query=lambda _: "0")
        self.command("SYSTem:PRESet:ALL", action(self.reset))
        self.command("CONFigure:FDCorrection:DEACtivate:ALL", action(lambda: None))  # no table can be loaded
        self.setting("SYSTem:DISPlay:UPDate", "display", Flag(False, ON_OFF))

    def meddle(self) -> None:
        """Enter an external attenuation, which makes the DUT look stronger and more sensitive."""
        for application in self._applications:
            for side in ("input", "output"):
                self.state[f"{application.node} {side} attenuation"] += _MEDDLED_DB
            application.update_cell()

    def reset(self) -> None:
        super().reset()
        self.link.set_cell(None)
        for application in self._applications:
            application.reset()
