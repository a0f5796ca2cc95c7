// Line of sight that comes and goes as a device walks. ns-3 draws it once, or for all pairs at fixed times.
#pragma once

#include "setup.h"

#include "ns3/channel-condition-model.h"
#include "ns3/mobility-model.h"
#include "ns3/simulator.h"

#include <map>

// Each pair draws again after a walk of random length, so that its state has the correlation exp(-distance / 50 m) of
// TR 38.901, table 7.6.3.1-2.
class ChangingSight : public ns3::ChannelConditionModel {
  public:
    ChangingSight(ns3::Ptr<ns3::ThreeGppChannelConditionModel> odds, double speed_mps, int64_t stream)
        : m_odds(odds), m_mean_s(kCorrelationDistanceM / std::max(speed_mps, 1e-9)) {
        m_odds->SetAttribute("UpdatePeriod", ns3::TimeValue(ns3::NanoSeconds(1)));
        m_chance->SetStream(stream);
    }

    ns3::Ptr<ns3::ChannelCondition> GetChannelCondition(ns3::Ptr<const ns3::MobilityModel> one,
                                                        ns3::Ptr<const ns3::MobilityModel> other) const override {
        auto& [condition, until] = m_drawn[{PeekPointer(one), PeekPointer(other)}];
        if (!condition || until < ns3::Simulator::Now()) {
            condition = m_odds->GetChannelCondition(one, other);
            until = ns3::Simulator::Now() + Delay(m_chance->GetValue(m_mean_s, 0));
        }
        return condition;
    }

    int64_t AssignStreams(int64_t stream) override { return m_odds->AssignStreams(stream); }

  private:
    static constexpr double kCorrelationDistanceM = 50;
    using Pair = std::pair<const ns3::MobilityModel*, const ns3::MobilityModel*>;

    const ns3::Ptr<ns3::ThreeGppChannelConditionModel> m_odds;
    const double m_mean_s;
    const ns3::Ptr<ns3::ExponentialRandomVariable> m_chance = ns3::CreateObject<ns3::ExponentialRandomVariable>();
    mutable std::map<Pair, std::pair<ns3::Ptr<ns3::ChannelCondition>, ns3::Time>> m_drawn;
};
