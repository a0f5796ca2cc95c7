// Every attribute of ns-3's LTE that differs from its default, and why.
#pragma once

#include "setup.h"

#include "ns3/config.h"
#include "ns3/string.h"

#include <string>

inline void SetDefaults(const Setup& setup) {
    const auto set = [](const std::string& name, const std::string& value) {
        ns3::Config::SetDefault("ns3::" + name, ns3::StringValue(value));
    };
    set("LteEnbNetDevice::DlBandwidth", std::to_string(kResourceBlocks));
    set("LteEnbNetDevice::UlBandwidth", std::to_string(kResourceBlocks));
    set("LteEnbPhy::NoiseFigure", std::to_string(setup.noise_figure_db));
    set("LteUePhy::NoiseFigure", std::to_string(setup.noise_figure_db));
    set("LteEnbRrc::SrsPeriodicity", "320");  // it is also the most UEs that a cell takes
    set("LteHelper::AnrEnabled", "false");    // it would refuse a handover to a cell that it has yet to learn of
    set("LteUePhy::UeMeasurementsFilterPeriod", "120ms");
    // A cell has 12 preambles for handovers, and holds each for this many tries of 8 ms: by default for 400 ms.
    set("LteEnbMac::PreambleTransMax", "3");

    // ns-3 takes every cell's control channel for fully loaded, so one that is not the strongest could never serve.
    set("LteSpectrumPhy::CtrlErrorModelEnabled", "false");
    set("LteUePhy::EnableRlfDetection", "false");

    // Sounding signals do not meet the interference that data does.
    set("FfMacScheduler::UlCqiFilter", "PUSCH_UL_CQI");
    // An uplink whose CQI has expired starts again at MCS 0, by default after a second's rest.
    set("PfFfMacScheduler::CqiTimerThreshold", "60000");
    set("LteUePhy::DownlinkCqiPeriodicity", "9ms");  // each report takes long to work out

    // Only the radio may lose or delay a task's packets.
    set("LteRlcUm::MaxTxBufferSize", "100000000");
    set("LteRlcUm::EnablePdcpDiscarding", "false");
    set("LteRlcUm::ReorderingTimer", "35ms");
    set("DropTailQueue<Packet>::MaxSize", "1000000p");

    // A UE filters what it measures, so waiting longer gains nothing.
    set("A3RsrpHandoverAlgorithm::Hysteresis", std::to_string(setup.hysteresis_db));
    set("A3RsrpHandoverAlgorithm::TimeToTrigger", "0ms");

    set("LteUePhy::EnableUplinkPowerControl", setup.IsSliced() ? "false" : "true");
    if (!setup.IsSliced()) {
        set("LteUePowerControl::PoNominalPusch", std::to_string(setup.p0_dbm));
        set("LteUePowerControl::Alpha", std::to_string(setup.alpha));
    }
}
