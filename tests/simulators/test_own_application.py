"""A CMW500 application of somebody else's takes its habits from its technology, as the built-in ones do."""

from otalab.config.bundled import bundled
from otalab.engine.preparation import load_station
from otalab.engine.simulation import simulation_class
from otalab.simulators.devices.handset_link import HandsetLink
from otalab.simulators.front_end import ScpiFrontEnd
from otalab.simulators.front_ends.cmw_application import Application
from otalab.simulators.front_ends.rs_cmw500 import CmwFrontEnd
from otalab.simulators.parser import Choice
from otalab.standards.technologies import band_named


class OwnGsm(Application):
    node, technology, cell_name, error_node = "GSM", "GSM", "GSM Sig1", "BER"
    power_results, error_field_count = (), 2

    def define(self):
        self.define_channel("RFSettings:CHANnel:TCH", "BAND:BCCH", Choice("G09"))
        self.define_report("RREPort:RXLevel:RANGe", lambda: 0, (-110, -48))

    def band(self):
        return band_named("GSM 900")

    def at_full_power(self):
        return True

    def count_errors(self, start_s):
        return {0: 0}, 0.0


class OwnFrontEnd(ScpiFrontEnd):
    def define(self):
        OwnGsm(self, HandsetLink(self.room, self.name)).reset()


def test_another_gsm_application_answers_as_the_built_in_one():
    station = load_station(bundled("stations", "simulated-anechoic"), {}).station
    simulation = simulation_class(station)(station)
    simulation.start({})
    simulation.stop()
    own, built_in = (cls(simulation.room, "call_box", {}, "1") for cls in (OwnFrontEnd, CmwFrontEnd))
    channel = "CONF:GSM:SIGN:RFS:CHAN:TCH?"
    assert own.respond(channel) == built_in.respond(channel) is not None
    own.respond("CONF:GSM:SIGN:UER:ENAB ON")
    assert own.respond("SYST:ERR?").startswith(b"-113")
