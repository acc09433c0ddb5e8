"""The CMW500's WLAN access point, and the station that joins it."""

from otalab.simulators.model.timing import PACKET_TEST_START_S
from otalab.simulators.parser import Choice, ErrorCode, Flag, Number, Parameter, ScpiError, Several, Text

from .cmw_application import NO_CALL, OK, ON_OFF, Fields
from .cmw_packets import ROUTING, PacketApplication

_TIME_UNIT_S = 1024e-6
_JOINING_S, _BEACON_LOSS_S = 2.0, 5.0
_CREST_DB = 10.0
_USUAL_BITS = 8000
# Each standard's frequencies, the frames that a station sends under it, and the trigger for them.
_STANDARDS = {
    "GSTD": (2, "LOFD"), "BSTD": (2, "DSSS"), "GOST": (2, "LOFD"), "GONS": (2, "HTOF"), "GNST": (2, "HTOF"),
    "ASTD": (5, "LOFD"), "ANST": (5, "HTOF"),
}  # fmt: skip
_TRIGGERS = {"DSSS": ("DCB",), "LOFD": ("OBUR", "NHTB"), "HTOF": ("OBUR", "HTB")}
# How much weaker than the fastest rate each may be. The DUT's sensitivity is that at its standard's fastest.
_RATE_GAINS_DB = {"BR12": 17.0, "Q6M34": 0.0, "MCS": 18.0, "MCS7": 0.0, "D1MB": 8.0, "C11M": 0.0}
_BASIC_RATE_GAIN_DB = 17.0
_FAST_RATE_BACK_OFF_DB = 3.0  # of a station that may choose its own rate
_ACKNOWLEDGEMENT_BOOST_DB = 1.5


class _Frames(Parameter):
    """The format, the bandwidth and the rate, and then perhaps the guard interval."""

    default = ("NHT", "BW20", "BR12")

    def parse(self, parameters: list[str]) -> tuple[str, ...]:
        rates = Choice("BR12", "Q6M34", "MCS", "MCS7", "D1MBit", "C11Mbits")
        kinds = (Choice("NHT", "HTM"), Choice("BW20"), rates, Choice("LONG", "SHORt"))
        frames = Several(*kinds[: max(len(parameters), 3)]).parse(parameters)
        if (frames[0] == "HTM") != frames[2].startswith("MCS"):
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        return frames

    def format(self, value: tuple[str, ...]) -> str:
        return ",".join(value)


class WlanApplication(PacketApplication):
    """An access point. The DUT joins the open network that the station file names, and leaves when it hears nothing."""

    node, name, technology, bandwidth_hz = "WLAN", "WLAN Sig1", "Wi-Fi", 16.6e6
    level_ranges_dbm = (-145.98, -15.98), (-137.98, -2.98)

    _is_associated = False
    _unchanged_since_s = 0.0  # when the DUT's hearing last agreed with its state

    def define(self) -> None:
        routing = Several(Choice("SUU1", "SUU2", "SUA1", "SUA2"), *ROUTING)
        self.define_rf("SCELl:FLEXible", routing, "RFSettings:BOPower", "RFSettings:ANTenna#:EATTenuation")
        support = Choice("MANDatory", "DISabled", "OPTional")
        standards = Choice("GSTD", "BSTD", "GOSTd", "GONStd", "GNSTd", "ASTD", "ANSTd")
        for pattern, key, kind in (
            ("CONNection:OMODe", "mode", Choice("STATion", "AP")),
            ("CONNection:STANdard", "standard", standards),
            ("CONNection:SSID", "ssid", Text("CMW-AP")),
            ("CONNection:SECurity:TYPE", "security", Choice("W2Personal", "DISabled")),
            ("CONNection:SRATes", "own rates", Choice("DISable", "ENABle")),
            ("CONNection:SRATes:DSSSconf", "DSSS rates", Several(*[support] * 4)),
            ("CONNection:SRATes:OFDMconf", "LOFD rates", Several(*[support] * 8)),
            ("CONNection:SRATes:OMCSconf", "HTOF rates", Several(*[Choice("SUPPorted", "NOTSupported")] * 8)),
            ("RFSettings:OCWidth", "width", Choice("BW20")),
            ("RFSettings:CHANnel", "channel", Number(1, 1, 196, step=1)),
        ):
            self.setting(pattern, key, kind, only_while_off=True)
        pings = (Flag(False), Number(10, 0, 10_000, step=1), Number(500, 0, 1472, step=1), Choice("DEFault", "PRANdom"))
        self.setting("RFSettings:ANTenna#:EPEPower", "peak", Number(18, -20, 55, "DBM"))
        self.setting("PGEN#:PROTocol", "protocol", Choice("UDP", "ICMP"))
        self.setting("PGEN#:CONFig", "pings", Several(*pings))
        self.setting("PER:FDEF", "frames", _Frames())
        self.setting("PER:PAYLoad:SIZE", "bytes", Number(500, 1, 2304, step=1))
        self.setting("PER:DINTerval", "interval", Number(1, 0, 100, step=1))
        self.setting("PER:PACKets", "packets", Number(1000, 1, 1e6, step=1))
        self.define_control(f"{self.signalling}:PER", "errors", self._count)
        self.define_result(f"{self.signalling}:PER", "errors", 5, lambda: True)
        self.cmw.command(f"SOURce:{self.signalling}:STATe:ALL", query=self._all_states)
        self.cmw.command(f"FETCh:{self.signalling}:PSWitched:STATe", query=lambda _: self._state)
        self._define_power()
        self.room.watchers.append(self._follow)

    def _define_power(self) -> None:
        cmw, trigger = self.cmw, f"TRIGger:{self.signalling}:RX:MACFrame"
        self.measurement_setting("ISIGnal:STANdard", "measured", Choice("LOFDm", "DSSS", "HTOFdm"))
        self.measurement_setting("MEValuation:RESult:MSCalar", "evaluates", Flag(False, ON_OFF))
        self.measurement_setting("MEValuation:SCOunt:MODulation", "bursts", Number(20, 1, 2000, step=1))
        kinds = Choice("ABURsts", "OBURsts", "DCBursts", "NHTBursts", "HTBursts")
        cmw.setting(f"{trigger}:BTYPe", "WLAN trigger", kinds)
        for node, least in (("DSMLength", 16), ("OFMLength", 1)):
            length = Several(Choice("DEFault", "UDEFined"), Number(least, least, 1500, step=1))
            cmw.setting(f"{trigger}:{node}", f"WLAN {node}", length)
        cmw.setting(f"TRIGger:{self.measurement}:MEValuation:SOURce", "WLAN source", Text("IF Power"))
        modulation = f"{self.measurement}:MEValuation:MODulation"
        self.define_result(f"{modulation}:AVERage", "power", 25, lambda: self._evaluates("LOFD", "HTOF"), 12)
        self.define_result(f"{modulation}:DSSS:AVERage", "power", 14, lambda: self._evaluates("DSSS"), 4)

    def _evaluates(self, *standards: str) -> bool:
        return bool(self["evaluates"]) and self["measured"] in standards

    @property
    def frequency_hz(self) -> float:
        return float((2407e6 if self["channel"] < 14 else 5000e6) + 5e6 * self["channel"])

    @property
    def reference_dbm(self) -> float:
        return float(self["peak"] - _CREST_DB)

    @property
    def _state(self) -> str:
        return "ASS" if self._is_associated and self.is_on else "IDLE"

    def _all_states(self, _: list[str]) -> str:
        return f"{ON_OFF[self['on']]},{'PEND' if self.is_switching else 'ADJ'},{self._state},IDLE,IDLE"

    def _hears_basic_rate(self) -> bool:
        return self.share_heard(_USUAL_BITS, _BASIC_RATE_GAIN_DB) > 0.5

    def _follow(self) -> None:
        """Have the DUT join or leave, as the time since the last message has made it."""
        now_s, dropped = self.cmw.now_s, (self.cmw.name, "dropped-call")
        if not self["on"] or (self._is_associated and dropped in self.room.conditions):
            if self["on"]:
                self.room.conditions.remove(dropped)
            self._is_associated, self._unchanged_since_s = False, now_s
            return
        wanted = ("AP", self.options.get("wlan", {}).get("ssid", "CMW-AP"), "DIS", 2 if self["channel"] < 14 else 5)
        offered = (self["mode"], self["ssid"], self["security"], _STANDARDS[self["standard"]][0])
        is_linked = offered == wanted and self._hears_basic_rate()
        if not self._is_associated:
            is_linked = is_linked and self.reliability_of(self.uplink_dbm()) == OK
        if is_linked == self._is_associated:
            self._unchanged_since_s = now_s
        elif now_s - self._unchanged_since_s >= (_JOINING_S if is_linked else _BEACON_LOSS_S):
            self._is_associated, self._unchanged_since_s = is_linked, now_s

    def bursts(self) -> tuple[float, float] | None:
        sent, (is_pinging, interval, *_) = _STANDARDS[self["standard"]][1], self["pings"]
        if not (self._state == "ASS" and is_pinging and self["protocol"] == "ICMP" and self._hears_basic_rate()):
            return None
        if self["measured"] != sent or self["source"] != f"{self.name}: RXFrameTrigger":
            return None
        if self["trigger"] not in ("ABUR", *_TRIGGERS[sent]):
            return None
        offered = [rate for rate in self[f"{sent} rates"] if rate not in ("DIS", "NOTS")]
        error_db = 0.0 if self["own rates"] == "ENAB" and len(offered) == 1 else -_FAST_RATE_BACK_OFF_DB
        if self["trigger"] == "ABUR":
            error_db += _ACKNOWLEDGEMENT_BOOST_DB
        return self["bursts"] * interval * _TIME_UNIT_S, error_db

    def _count(self) -> tuple[Fields, float]:
        if self._state != "ASS":
            return {0: NO_CALL}, PACKET_TEST_START_S
        packets, uplink_dbm = int(self["packets"]), self.uplink_dbm()
        share = self.share_heard(_USUAL_BITS, _RATE_GAINS_DB[self["frames"][2]]) ** (8 * self["bytes"] / _USUAL_BITS)
        lost = self.lost(packets, share) if self.reliability_of(uplink_dbm) == OK else packets
        fields: Fields = {0: OK, 1: 100 * lost / packets, 2: packets, 3: lost}
        if lost < packets:
            fields[4] = uplink_dbm
        return fields, PACKET_TEST_START_S + packets * max(self["interval"], 0.5) * _TIME_UNIT_S
