// Plays one direction of a decision through ns-3's LTE physical layer, one resource block to a link.
//
// Input:  is_downlink ttis seed noise_w, then for each subchannel: its number of links n, their n transmit
//         powers in watts, and n x n gains with a row for each receiver.
// Output: for each link, its SINR as ns-3 measured it and the bits per second that arrived intact.
//
// The program links to ns-3, so once built it falls under ns-3's licence, GPL-2.0-only.

#include "ns3/constant-position-mobility-model.h"
#include "ns3/lte-amc.h"
#include "ns3/lte-chunk-processor.h"
#include "ns3/lte-control-messages.h"
#include "ns3/lte-harq-phy.h"
#include "ns3/lte-radio-bearer-tag.h"
#include "ns3/lte-spectrum-phy.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/packet-burst.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/spectrum-propagation-loss-model.h"
#include "ns3/spectrum-signal-parameters.h"

#include <cmath>
#include <iostream>
#include <list>
#include <vector>

using namespace ns3;

namespace {

constexpr double kResourceBlockHz = 180e3;
constexpr uint16_t kRnti = 1;
const double kUplinkGap = -std::log(5 * 0.00005) / 1.5;
using Gains = std::vector<std::vector<double>>;

// A link's x coordinate is its index on the subchannel, which is how the table finds it.
class GainTable : public SpectrumPropagationLossModel {
  public:
    explicit GainTable(Gains gains) : m_gains(std::move(gains)) {}

  private:
    Ptr<SpectrumValue> DoCalcRxPowerSpectralDensity(Ptr<const SpectrumSignalParameters> signal,
                                                    Ptr<const MobilityModel> sender,
                                                    Ptr<const MobilityModel> receiver) const override {
        auto arriving = Copy<SpectrumValue>(signal->psd);
        *arriving *= m_gains[size_t(receiver->GetPosition().x)][size_t(sender->GetPosition().x)];
        return arriving;
    }
    int64_t DoAssignStreams(int64_t) override { return 0; }

    Gains m_gains;
};

Ptr<SpectrumValue> Density(double power_w) {
    static const auto model = Create<SpectrumModel>(Bands{{2e9, 2e9 + kResourceBlockHz / 2, 2e9 + kResourceBlockHz}});
    auto density = Create<SpectrumValue>(model);
    *density = power_w / kResourceBlockHz;
    return density;
}

// A sender and a receiver in a cell of their own, because ns-3's full LTE stack cannot decouple.
class Link {
  public:
    Link(Ptr<SpectrumChannel> channel, size_t index, double power_w, double noise_w, bool is_downlink)
        : m_sender(NewPhy(channel, index)), m_receiver(NewPhy(channel, index)), m_is_downlink(is_downlink) {
        m_sender->SetTxPowerSpectralDensity(Density(power_w));
        m_receiver->SetNoisePowerSpectralDensity(Density(noise_w));
        channel->AddRx(m_receiver);
        m_sender->SetCellId(index + 1);
        m_receiver->SetCellId(index + 1);
        m_receiver->SetHarqPhyModule(m_harq);
        m_receiver->SetLtePhyRxDataEndOkCallback(MakeCallback(&Link::Deliver, this));
        auto meter = Create<LteChunkProcessor>();
        meter->AddCallback(MakeCallback(&LteSpectrumPhy::UpdateSinrPerceived, m_receiver));
        meter->AddCallback(MakeCallback(&Link::Adapt, this));
        m_receiver->AddDataSinrChunkProcessor(meter);
    }

    // The first subframe only sounds the channel, and its block is not counted.
    void Send(bool counts) {
        m_counts = counts;
        m_harq->SubframeIndication(1, 1);
        const int bytes =
            (m_is_downlink ? m_amc->GetDlTbSizeFromMcs(m_mcs, 1) : m_amc->GetUlTbSizeFromMcs(m_mcs, 1)) / 8;
        m_receiver->AddExpectedTb(kRnti, 1, bytes, m_mcs, {0}, 0, 0, 0, m_is_downlink);
        auto block = Create<Packet>(bytes);
        block->AddPacketTag(LteRadioBearerTag(kRnti, 1, 0));
        auto burst = CreateObject<PacketBurst>();
        burst->AddPacket(block);
        m_sender->StartTxDataFrame(burst, {}, MilliSeconds(1) - NanoSeconds(1));
    }

    double sinr = 0;
    double delivered_bits = 0;

  private:
    static Ptr<LteSpectrumPhy> NewPhy(Ptr<SpectrumChannel> channel, size_t index) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(Vector(index, 0, 0));
        auto phy = CreateObject<LteSpectrumPhy>();
        phy->SetMobility(place);
        phy->SetChannel(channel);
        return phy;
    }

    // The channel stands still during a play, so one report serves for all of it.
    void Adapt(const SpectrumValue& measured) {
        if (!m_counts) {
            sinr = measured[0];
            m_cqi = m_is_downlink ? m_amc->CreateCqiFeedbacks(measured, 1).at(0) : UplinkCqi();
            m_mcs = m_amc->GetMcsFromCqi(m_cqi);
        }
    }

    // LteAmc's feedback serves only the downlink. This is the rule of DoSchedUlTriggerReq in every ns-3 scheduler.
    int UplinkCqi() const { return m_amc->GetCqiFromSpectralEfficiency(std::log2(1 + sinr / kUplinkGap)); }

    // No scheduler serves a link at CQI 0. It still sends here, so that the others keep the SINR that they measured.
    void Deliver(Ptr<Packet> block) { delivered_bits += (m_counts && m_cqi > 0) * 8.0 * block->GetSize(); }

    Ptr<LteSpectrumPhy> m_sender, m_receiver;
    Ptr<LteAmc> m_amc = CreateObject<LteAmc>();
    Ptr<LteHarqPhy> m_harq = Create<LteHarqPhy>();
    bool m_is_downlink, m_counts = false;
    int m_cqi = 0, m_mcs = 0;
};

}  // namespace

int main() {
    bool is_downlink;
    int ttis;
    uint64_t seed;
    double noise_w;
    if (!(std::cin >> is_downlink >> ttis >> seed >> noise_w)) return 2;
    RngSeedManager::SetRun(seed);

    std::list<Link> links;  // a list, because callbacks hold their addresses
    for (size_t count; std::cin >> count;) {
        std::vector<double> power_w(count);
        Gains gains(count, std::vector<double>(count));
        for (double& power : power_w) std::cin >> power;
        for (auto& row : gains)
            for (double& gain : row) std::cin >> gain;
        if (!std::cin) return 2;
        auto channel = CreateObject<MultiModelSpectrumChannel>();
        channel->AddSpectrumPropagationLossModel(CreateObject<GainTable>(gains));
        for (size_t index = 0; index < count; ++index)
            links.emplace_back(channel, index, power_w[index], noise_w, is_downlink);
    }

    for (int tti = 0; tti <= ttis; ++tti)
        for (Link& link : links) Simulator::Schedule(MilliSeconds(tti), &Link::Send, &link, tti > 0);
    Simulator::Run();

    std::cout.precision(17);
    for (const Link& link : links) std::cout << link.sinr << ' ' << link.delivered_bits * 1000 / ttis << '\n';
    Simulator::Destroy();
}
