// What stands between a cell's MAC and its scheduler, under every control and for every rival alike.
//
// ns-3's uplink scheduling was written for links that are always busy. These mends are what a real station does.
#pragma once

#include "setup.h"

#include "ns3/ff-mac-sched-sap.h"
#include "ns3/ff-mac-scheduler.h"
#include "ns3/lte-amc.h"
#include "ns3/lte-common.h"

#include <deque>
#include <map>
#include <optional>

class Mends : public ns3::FfMacSchedSapProvider, public ns3::FfMacSchedSapUser {
  public:
    FfMacSchedSapProvider* scheduler = nullptr;
    FfMacSchedSapUser* mac = nullptr;

  private:
    // A grant is sent in 2 subframes, used 4 later and measured in the next. A buffer report misses as many grants.
    static constexpr size_t kGrantLead = 7;
    static constexpr int kLeastBytes = 8, kFullestReport = 63;
    static constexpr double kLeastSinrDb = -1.5;  // just within CQI 1
    static constexpr double kSilentDb = -1000;

    struct Subframe {
        uint16_t number;
        std::vector<ns3::UlDciListElement_s> grants;
    };

    void SchedUlTriggerReq(const SchedUlTriggerReqParameters& request) override {
        if (m_granted.size() == kGrantLead) {
            ReportSinrs(m_granted.front());
            m_granted.pop_front();
        }
        m_measured.reset();
        m_granted.push_back({request.m_sfnSf, {}});
        scheduler->SchedUlTriggerReq(request);
    }

    // A crowded cell grants three blocks. At MCS 0 that is 7 bytes, and a UE sends only in more, so it would never be
    // measured. A retransmission comes with the scheduler's first choice again, and so is raised alike.
    void SchedUlConfigInd(const SchedUlConfigIndParameters& answer) override {
        auto usable = answer;
        for (auto& grant : usable.m_dciList) {
            while (grant.m_tbSize < kLeastBytes)
                grant.m_tbSize = m_sizes->GetUlTbSizeFromMcs(++grant.m_mcs, grant.m_rbLen) / 8;
            m_granted.back().grants.push_back(grant);
        }
        mac->SchedUlConfigInd(usable);
    }

    void SchedUlCqiInfoReq(const SchedUlCqiInfoReqParameters& report) override {
        if (report.m_ulCqi.m_type == ns3::UlCqi_s::PUSCH) m_measured = report.m_ulCqi;
    }

    // A grant that stays empty says nothing of its link. An uplink at CQI 0 would never be scheduled or measured again.
    void ReportSinrs(const Subframe& subframe) {
        using ns3::LteFfConverter;
        if (subframe.grants.empty()) return;
        SchedUlCqiInfoReqParameters report{subframe.number, {std::vector<uint16_t>(kResourceBlocks), {}}, {}};
        report.m_ulCqi.m_type = ns3::UlCqi_s::PUSCH;
        for (const auto& grant : subframe.grants) {
            double& last_db = m_last_sinr_db.try_emplace(grant.m_rnti, kLeastSinrDb).first->second;
            for (int block = grant.m_rbStart; block < grant.m_rbStart + grant.m_rbLen; ++block) {
                const double db = m_measured ? LteFfConverter::fpS11dot3toDouble(m_measured->m_sinr[block]) : kSilentDb;
                if (db > kSilentDb) last_db = std::max(db, kLeastSinrDb);
                report.m_ulCqi.m_sinr[block] = LteFfConverter::double2fpS11dot3(last_db);
            }
        }
        scheduler->SchedUlCqiInfoReq(report);
    }

    // A buffer report still counts the bytes whose grants are on their way, and ns-3 would grant them twice.
    void SchedUlMacCtrlInfoReq(const SchedUlMacCtrlInfoReqParameters& request) override {
        using ns3::BufferSizeLevelBsr;
        auto net = request;
        for (auto& element : net.m_macCeList) {
            if (element.m_macCeType != ns3::MacCeListElement_s::BSR) continue;
            uint8_t& level = *std::ranges::max_element(element.m_macCeValue.m_bufferStatus);
            const int bytes = int(BufferSizeLevelBsr::BsrId2BufferSize(level)) - BytesOnTheirWay(element.m_rnti);
            if (level < kFullestReport) level = BufferSizeLevelBsr::BufferSize2BsrId(std::max(bytes, 0));
        }
        scheduler->SchedUlMacCtrlInfoReq(net);
    }

    int BytesOnTheirWay(uint16_t rnti) const {
        int bytes = 0;
        for (const Subframe& subframe : m_granted)
            for (const auto& grant : subframe.grants) bytes += (grant.m_rnti == rnti && grant.m_ndi) * grant.m_tbSize;
        return bytes;
    }

    // The rest pass unchanged.
    void SchedDlConfigInd(const SchedDlConfigIndParameters& answer) override { mac->SchedDlConfigInd(answer); }
    void SchedDlRlcBufferReq(const SchedDlRlcBufferReqParameters& it) override { scheduler->SchedDlRlcBufferReq(it); }
    void SchedDlTriggerReq(const SchedDlTriggerReqParameters& it) override { scheduler->SchedDlTriggerReq(it); }
    void SchedDlRachInfoReq(const SchedDlRachInfoReqParameters& it) override { scheduler->SchedDlRachInfoReq(it); }
    void SchedDlCqiInfoReq(const SchedDlCqiInfoReqParameters& it) override { scheduler->SchedDlCqiInfoReq(it); }

    // The MAC sends none of these.
    void SchedDlPagingBufferReq(const SchedDlPagingBufferReqParameters&) override {}
    void SchedDlMacBufferReq(const SchedDlMacBufferReqParameters&) override {}
    void SchedUlNoiseInterferenceReq(const SchedUlNoiseInterferenceReqParameters&) override {}
    void SchedUlSrInfoReq(const SchedUlSrInfoReqParameters&) override {}

    std::deque<Subframe> m_granted;  // the oldest first
    std::optional<ns3::UlCqi_s> m_measured;
    std::map<uint16_t, double> m_last_sinr_db;  // by RNTI
    const ns3::Ptr<ns3::LteAmc> m_sizes = ns3::CreateObject<ns3::LteAmc>();
};

template <class Scheduler>
class Mended : public Scheduler {
  public:
    static ns3::TypeId GetTypeId() {
        static const auto id = ns3::TypeId("Mended" + Scheduler::GetTypeId().GetName())
                                   .SetParent(Scheduler::GetTypeId())
                                   .template AddConstructor<Mended>();
        return id;
    }

    ns3::FfMacSchedSapProvider* GetFfMacSchedSapProvider() override {
        m_mends.scheduler = Scheduler::GetFfMacSchedSapProvider();
        return &m_mends;
    }

    void SetFfMacSchedSapUser(ns3::FfMacSchedSapUser* user) override {
        m_mends.mac = user;
        Scheduler::SetFfMacSchedSapUser(&m_mends);
    }

  private:
    Mends m_mends;
};
