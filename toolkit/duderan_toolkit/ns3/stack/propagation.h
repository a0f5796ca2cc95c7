// ns-3's 3GPP TR 38.901 path loss and shadowing: urban macro for a macro, and street canyon for a small cell.
#pragma once

#include "setup.h"
#include "sight.h"

#include "ns3/channel-condition-model.h"
#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/jakes-propagation-loss-model.h"
#include "ns3/mobility-model.h"
#include "ns3/simulator.h"
#include "ns3/three-gpp-propagation-loss-model.h"

#include <algorithm>
#include <unordered_map>

// A table of the gains, which is far cheaper than asking the models about every signal. It is filled in a fixed order
// from fixed random streams, so every scheme meets the same channel.
class Propagation : public ns3::PropagationLossModel {
  public:
    using Places = std::vector<ns3::Ptr<ns3::MobilityModel>>;

    Propagation(const Setup& setup, Places stations, Places devices)
        : m_stations(std::move(stations)), m_devices(std::move(devices)) {
        using namespace ns3;
        const auto macro = Model<ThreeGppUmaPropagationLossModel, ThreeGppUmaChannelConditionModel>(setup, 0);
        const auto small =
            Model<ThreeGppUmiStreetCanyonPropagationLossModel, ThreeGppUmiStreetCanyonChannelConditionModel>(setup,
                                                                                                             100);
        for (size_t station = 0; station < m_stations.size(); ++station) {
            m_models.push_back(setup.stations[station].is_macro ? macro : small);
            m_offsets[PeekPointer(m_stations[station])] = station;
        }
        for (size_t device = 0; device < m_devices.size(); ++device) Place(m_devices[device], device);
        m_mean_db.resize(m_stations.size() * m_devices.size());
        m_fade_db.resize(m_mean_db.size());
        Refresh();
        if (setup.has_fading) {
            // ns-3 takes no shift of 0, and none above 10 kHz. By then a fade is frozen, or new in every subframe.
            const double doppler_hz = std::clamp(setup.speed_mps * setup.carrier_hz / 299792458, 1e-9, 1e4);
            Config::SetDefault("ns3::JakesProcess::DopplerFrequencyHz", DoubleValue(doppler_hz));
            m_fading = CreateObject<JakesPropagationLossModel>();
            m_fading->AssignStreams(200);
            Fade();
        }
    }

    // Whatever is at `place` has the gains of this device.
    void Place(ns3::Ptr<ns3::MobilityModel> place, size_t device) {
        m_offsets[PeekPointer(place)] = device * m_stations.size();
    }

    double GainDb(size_t device, size_t station) const { return m_mean_db[device * m_stations.size() + station]; }

  private:
    template <class Loss, class Condition>
    static ns3::Ptr<PropagationLossModel> Model(const Setup& setup, int64_t first_stream) {
        const auto condition =
            ns3::CreateObject<ChangingSight>(ns3::CreateObject<Condition>(), setup.speed_mps, first_stream + 99);
        const auto loss = ns3::CreateObject<Loss>();
        loss->SetChannelConditionModel(condition);
        loss->SetFrequency(setup.carrier_hz);
        loss->AssignStreams(first_stream + condition->AssignStreams(first_stream));
        return loss;
    }

    void Refresh() {
        for (size_t pair = 0; pair < m_mean_db.size(); ++pair)
            m_mean_db[pair] = Ask(*m_models[pair % m_stations.size()], pair);
        ns3::Simulator::Schedule(ns3::MilliSeconds(10), &Propagation::Refresh, this);
    }

    void Fade() {
        for (size_t pair = 0; pair < m_fade_db.size(); ++pair) m_fade_db[pair] = Ask(*m_fading, pair);
        ns3::Simulator::Schedule(ns3::MilliSeconds(1), &Propagation::Fade, this);
    }

    double Ask(const PropagationLossModel& model, size_t pair) const {
        return model.CalcRxPower(0, m_stations[pair % m_stations.size()], m_devices[pair / m_stations.size()]);
    }

    double DoCalcRxPower(double power_dbm, ns3::Ptr<ns3::MobilityModel> sender,
                         ns3::Ptr<ns3::MobilityModel> receiver) const override {
        const size_t pair = m_offsets.at(PeekPointer(sender)) + m_offsets.at(PeekPointer(receiver));
        return power_dbm + m_mean_db[pair] + m_fade_db[pair];
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }

    Places m_stations, m_devices;
    std::vector<ns3::Ptr<PropagationLossModel>> m_models;  // by station
    ns3::Ptr<PropagationLossModel> m_fading;
    std::unordered_map<const ns3::MobilityModel*, size_t> m_offsets;  // a station's and a device's sum to their pair
    std::vector<double> m_mean_db, m_fade_db;
};
