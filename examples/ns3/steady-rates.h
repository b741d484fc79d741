// Users who want a steady rate, in pairs that share a stream.

#ifndef STEADY_RATES_H
#define STEADY_RATES_H

#include "closed-loop.h"

namespace ns3
{

/// No packets are sent: a user is served in each slot in which its effective SINR is at target.
class SteadyRates : public ClosedLoop
{
  public:
    SteadyRates(const Street& street, std::string endpoint)
        : ClosedLoop(street, OnOrAsleep(ANTENNAS), COMMAND_DELAY_S, std::move(endpoint))
    {
        for (int64_t k = 0; k < USERS; ++k)
        {
            m_report.users.push_back({k, k / 2, TARGET_DB, NOISE_W});
        }
    }

  private:
    static constexpr double TARGET_DB = 4, COMMAND_DELAY_S = 0.0025;

    void Commanded() override
    {
        m_sending.assign(m_beams.Streams(), true);
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            m_radios[l].Draw(m_beams.SendingW(l, m_sending));
        }
    }

    void Transmit(const greenran::Matrix& blocks) override
    {
        for (int64_t k : m_command.admitted)
        {
            ++m_admitted;
            m_missed += MeasureSinrDb(k, blocks, m_sending) < TARGET_DB;
        }
    }

    void PrintService(std::ostream& out) const override
    {
        out << " admitted=" << m_admitted / m_slots / USERS << " outage=" << m_missed / std::max(m_admitted, 1.0);
    }

    std::vector<bool> m_sending;
    double m_admitted = 0, m_missed = 0; ///< in slots of a user
};

} // namespace ns3

#endif // STEADY_RATES_H
