// ns-3's proportional-fair scheduler for a whole cell, without the grants that no UE can use.
//
// A crowded cell gives each uplink three resource blocks, and they take turns if even those do not fit. At MCS 0, where
// every uplink starts, that is 7 bytes, and a UE sends only in more. So it would never be measured, and never recover.
#pragma once

#include "setup.h"

#include "ns3/lte-amc.h"
#include "ns3/pf-ff-mac-scheduler.h"

class StockScheduler : public ns3::PfFfMacScheduler, ns3::FfMacSchedSapUser {
  public:
    static ns3::TypeId GetTypeId() {
        static const auto id =
            ns3::TypeId("StockScheduler").SetParent<PfFfMacScheduler>().AddConstructor<StockScheduler>();
        return id;
    }

    // A CQI must last until its uplink's next turn, even if every device is in this cell.
    static int CqiLifetimeMs(int devices, int blocks) {
        return std::max(kCqiLifetimeMs, devices / (blocks / kLeastBlocks) + 1);
    }

    void SetFfMacSchedSapUser(FfMacSchedSapUser* user) override {
        m_mac = user;
        PfFfMacScheduler::SetFfMacSchedSapUser(this);
    }

  private:
    static constexpr int kLeastBlocks = 3, kLeastBytes = 8;

    void SchedDlConfigInd(const SchedDlConfigIndParameters& answer) override { m_mac->SchedDlConfigInd(answer); }

    // A retransmission comes with the scheduler's first choice again, and so is raised alike.
    void SchedUlConfigInd(const SchedUlConfigIndParameters& answer) override {
        auto usable = answer;
        for (auto& grant : usable.m_dciList)
            while (grant.m_tbSize < kLeastBytes)
                grant.m_tbSize = m_sizes->GetUlTbSizeFromMcs(++grant.m_mcs, grant.m_rbLen) / 8;
        m_mac->SchedUlConfigInd(usable);
    }

    FfMacSchedSapUser* m_mac = nullptr;
    const ns3::Ptr<ns3::LteAmc> m_sizes = ns3::CreateObject<ns3::LteAmc>();
};
