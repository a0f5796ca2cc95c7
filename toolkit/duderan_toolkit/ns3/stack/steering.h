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

// By X2, as soon as the UE is ready for it.
inline void HandOver(const Stations& stations, const Ue& ue, int wanted) {
    if (StationOf(ue) != wanted && wanted != kNoStation && IsSettled(stations, ue))
        stations[StationOf(ue)]->GetRrc()->SendHandoverRequest(ue->GetRrc()->GetRnti(), wanted + 1);
}

// At any other station than the `wanted` one it has no subchannels.
inline void AssignSubchannels(const Stations& stations, const Ue& ue, int wanted, uint32_t ul, uint32_t dl) {
    using namespace ns3;
    const auto carrier = DynamicCast<ComponentCarrierEnb>(stations[StationOf(ue)]->GetCcMap().at(0));
    const bool is_there = StationOf(ue) == wanted;
    DynamicCast<SlicedScheduler>(carrier->GetFfMacScheduler())
        ->Assign(ue->GetRrc()->GetRnti(), is_there * ul, is_there * dl);
}
