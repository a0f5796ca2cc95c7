// Bringing a UE to the cell and the subchannels that it was granted.
#pragma once

#include "slices.h"

#include "ns3/component-carrier-enb.h"
#include "ns3/lte-enb-net-device.h"
#include "ns3/lte-enb-rrc.h"
#include "ns3/lte-ue-net-device.h"
#include "ns3/lte-ue-rrc.h"

using Ue = ns3::Ptr<ns3::LteUeNetDevice>;
using Stations = std::vector<ns3::Ptr<ns3::LteEnbNetDevice>>;

// Cells count from 1, in the order of the stations.
inline int StationOf(const Ue& ue) { return ue->GetRrc()->GetCellId() - 1; }

// Whether both ends take it for connected. A handover in any other state is fatal.
inline bool IsSettled(const Stations& stations, const Ue& ue) {
    if (ue->GetRrc()->GetState() != ns3::LteUeRrc::CONNECTED_NORMALLY) return false;
    const auto cell = stations[StationOf(ue)]->GetRrc();
    const uint16_t rnti = ue->GetRrc()->GetRnti();
    return cell->HasUeManager(rnti) && cell->GetUeManager(rnti)->GetState() == ns3::UeManager::CONNECTED_NORMALLY;
}

// At any other station than the `wanted` one it has no subchannels, and is handed over by X2.
inline void SteerUe(const Stations& stations, const Ue& ue, int wanted, uint32_t ul_subchannels,
                    uint32_t dl_subchannels) {
    using namespace ns3;
    const auto station = stations[StationOf(ue)];
    const auto scheduler = DynamicCast<ComponentCarrierEnb>(station->GetCcMap().at(0))->GetFfMacScheduler();
    const bool is_there = StationOf(ue) == wanted;
    const uint16_t rnti = ue->GetRrc()->GetRnti();
    DynamicCast<SlicedScheduler>(scheduler)->Assign(rnti, is_there * ul_subchannels, is_there * dl_subchannels);
    if (!is_there && wanted != kNoStation && IsSettled(stations, ue))
        station->GetRrc()->SendHandoverRequest(rnti, wanted + 1);
}
