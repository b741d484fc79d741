// Users whose packets wait in queues, which the controller's beams drain slot by slot.

#ifndef QUEUED_DOWNLINK_H
#define QUEUED_DOWNLINK_H

#include "closed-loop.h"
#include "downloads.h"

namespace ns3
{

/// Each user is a group of its own, and the radios follow TR 38.864.
class QueuedDownlink : public ClosedLoop
{
  public:
    QueuedDownlink(const Street& street, Downloads& downloads, std::string endpoint)
        : ClosedLoop(street, Tr38864(ANTENNAS), COMMAND_DELAY_S, std::move(endpoint)),
          m_downloads(downloads)
    {
        m_report.bandwidthHz = BLOCKS * BLOCK_HZ;
        for (int64_t k = 0; k < USERS; ++k)
        {
            m_report.users.push_back({k, k, 0, NOISE_W});
            m_report.users.back().maxSinrDb = MAX_SINR_DB;
        }
    }

  private:
    static constexpr double COMMAND_DELAY_S = 3 * SLOT_S; ///< whole slots, so that no slot has two commands
    static constexpr double MAX_SINR_DB = 22.25;          ///< 7.4 b/s/Hz, the most that 256-QAM carries

    /// Hold the radios' power, with every stream on air, against the controller's own figure. That figure
    /// counts a waking RRH as on, and takes the last subband to be as wide as the others.
    void Commanded() override
    {
        const Beams beams(m_command, Entries(), SUBBANDS * BLOCKS_A_SUBBAND);
        const std::vector<bool> all(beams.Streams(), true);
        double powerW = 0;
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            const greenran::Rrh& rrh = m_radios[l].Entry();
            powerW += (rrh.state == "waking" ? rrh.staticPowerW : m_radios[l].SilentW()) + beams.SendingW(l, all);
        }
        m_powerGapW = std::max(m_powerGapW, std::abs(powerW - m_command.networkPowerW));
    }

    /// A stream stops as soon as its queue is empty, so the slot is cut into spans with the same streams on air.
    void Transmit(const greenran::Matrix& blocks) override
    {
        for (greenran::User& user : m_report.users)
        {
            user.queueBits = m_downloads.BearerOf(user.id).QueueBits();
        }
        std::vector<double> energyJ(RRHS);
        for (double leftS = SLOT_S; leftS > 0;)
        {
            const std::vector<bool> sending = Sending();
            const double spanS = Drain(blocks, sending, leftS);
            for (uint32_t l = 0; l < RRHS; ++l)
            {
                energyJ[l] += spanS * m_beams.SendingW(l, sending);
            }
            leftS -= spanS;
        }
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            m_radios[l].Draw(energyJ[l] / SLOT_S);
        }
    }

    std::vector<bool> Sending() const
    {
        std::vector<bool> sending(m_beams.Streams());
        for (int64_t k : m_command.admitted)
        {
            sending.at(m_beams.StreamOf(k)) = m_downloads.BearerOf(k).QueueBits() > 0;
        }
        return sending;
    }

    /// Send until a queue is empty or the time is up, and return how long that took. The controller's expected
    /// SINR sets each rate. Where the true SINR is lower, that sets it, as if retransmission were ideal.
    double Drain(const greenran::Matrix& blocks, const std::vector<bool>& sending, double spanS)
    {
        std::map<int64_t, double> ratesBps;
        for (std::size_t at = 0; at < m_command.admitted.size(); ++at)
        {
            const int64_t k = m_command.admitted[at];
            if (sending[m_beams.StreamOf(k)])
            {
                const double sinrDb = std::min(m_command.expectedSinrDb.at(at), MeasureSinrDb(k, blocks, sending));
                ratesBps[k] = m_command.airtime * *m_report.bandwidthHz * std::log2(1 + std::pow(10, sinrDb / 10));
                spanS = std::min(spanS, m_downloads.BearerOf(k).QueueBits() / ratesBps[k]);
            }
        }
        for (const auto& [k, rateBps] : ratesBps)
        {
            m_downloads.BearerOf(k).SendDown(rateBps * spanS, Seconds(SLOT_S)); // decoded when the slot ends
        }
        return spanS;
    }

    void PrintService(std::ostream& out) const override
    {
        m_downloads.Print(out);
        out << " power_gap_w=" << m_powerGapW;
    }

    Downloads& m_downloads;
    double m_powerGapW = 0;
};

} // namespace ns3

#endif // QUEUED_DOWNLINK_H
