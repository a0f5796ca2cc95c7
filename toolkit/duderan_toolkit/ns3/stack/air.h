// Watching the channels: what was really sent on them, and which signals need not be simulated.
#pragma once

#include "setup.h"

#include "ns3/lte-spectrum-signal-parameters.h"
#include "ns3/packet-burst.h"
#include "ns3/spectrum-phy.h"
#include "ns3/spectrum-transmit-filter.h"
#include "ns3/spectrum-value.h"

#include <array>
#include <functional>
#include <unordered_map>

// One sender's data, as the channel carried it.
struct Emissions {
    std::array<int, kResourceBlocks> subframes{};  // on each resource block
    double energy_j = 0;

    void Add(const ns3::SpectrumValue& density) {
        for (int block = 0; block < kResourceBlocks; ++block) subframes[block] += density[block] > 0;
        energy_j += Integral(density) / 1000;
    }
};

class Air : public ns3::SpectrumTransmitFilter {
  public:
    struct Listener {
        std::function<uint16_t()> cell_id;
        bool is_idle;  // a UE with no downlink to receive and no report to make
    };

    std::unordered_map<const ns3::SpectrumPhy*, Listener> listeners;
    std::unordered_map<const ns3::SpectrumPhy*, Emissions> emissions;
    std::unordered_map<uint16_t, Emissions> uplinks;  // by the cell that they go to

    void Note(bool is_uplink, ns3::Ptr<ns3::SpectrumSignalParameters> signal) {
        const auto* data = dynamic_cast<const ns3::LteSpectrumSignalParametersDataFrame*>(PeekPointer(signal));
        if (!data || !data->packetBurst) return;
        emissions[PeekPointer(signal->txPhy)].Add(*signal->psd);
        if (is_uplink) uplinks[data->cellId].Add(*signal->psd);
    }

  private:
    // True drops a signal. Without control-channel errors, none of these changes a data SINR, a CQI or a report.
    bool DoFilter(ns3::Ptr<const ns3::SpectrumSignalParameters> signal, ns3::Ptr<const ns3::SpectrumPhy> phy) override {
        const Listener& listener = listeners.at(PeekPointer(phy));
        if (const auto* data = dynamic_cast<const ns3::LteSpectrumSignalParametersDataFrame*>(PeekPointer(signal)))
            return listener.is_idle || (!data->packetBurst && data->cellId != listener.cell_id());
        if (const auto* control = dynamic_cast<const ns3::LteSpectrumSignalParametersDlCtrlFrame*>(PeekPointer(signal)))
            return (listener.is_idle || !control->pss) && control->cellId != listener.cell_id();
        return false;
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }
};
