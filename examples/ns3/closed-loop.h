// The loop with the controller: report the network every few slots, and obey each command when it arrives.

#ifndef CLOSED_LOOP_H
#define CLOSED_LOOP_H

#include "beams.h"
#include "radio-head.h"

#include <deque>

namespace ns3
{

constexpr double SLOT_S = 0.001;

/// A subclass says who the users are, and what a slot does for them.
class ClosedLoop
{
  public:
    ClosedLoop(const Street& street, const greenran::Rrh& radio, double commandDelayS, std::string endpoint)
        : m_channel(street.channel),
          m_commandDelayS(commandDelayS),
          m_client(std::move(endpoint), "ns-3")
    {
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            m_radios.emplace_back(street.rrhs.Get(l), radio);
        }
        m_report.applyDelayS = commandDelayS + SLOTS_A_REPORT * SLOT_S / 2; // to the middle of its time on air
        Simulator::ScheduleNow(&ClosedLoop::Slot, this);
    }

    virtual ~ClosedLoop() = default;

    /// Print a line of name=value.
    void Print(std::ostream& out) const
    {
        double energyJ = 0;
        for (const RadioHead& radio : m_radios)
        {
            energyJ += radio.EnergyJ();
        }
        out << "energy_j=" << energyJ << " rrhs_on=" << m_awake / m_slots;
        PrintService(out);
        out << " channel_gap=" << m_disagreement << std::endl;
    }

  protected:
    /// A command has just come into force.
    virtual void Commanded() = 0;
    /// A slot begins, on this channel of blocks by users by antennas. It holds at least the admitted users.
    virtual void Transmit(const greenran::Matrix& blocks) = 0;
    virtual void PrintService(std::ostream& out) const = 0;

    /// User k's SINR now. The next report carries the worst one.
    double MeasureSinrDb(int64_t k, const greenran::Matrix& blocks, const std::vector<bool>& sending)
    {
        greenran::User& user = m_report.users.at(k);
        const double sinrDb = m_beams.SinrDb(user, blocks, sending);
        user.measuredSinrDb = std::min(sinrDb, user.measuredSinrDb.value_or(sinrDb));
        return sinrDb;
    }

    std::vector<greenran::Rrh> Entries() const
    {
        std::vector<greenran::Rrh> entries;
        for (const RadioHead& radio : m_radios)
        {
            entries.push_back(radio.Entry());
        }
        return entries;
    }

    std::deque<RadioHead> m_radios;
    greenran::Report m_report;   ///< the next one
    greenran::Command m_command; ///< the one in force
    Beams m_beams;
    int m_slots = 0;

  private:
    static constexpr int SLOTS_A_REPORT = 5, SLOTS_A_CHECK = 500;

    void Slot()
    {
        const bool checks = m_slots % SLOTS_A_CHECK == 0, reports = m_slots % SLOTS_A_REPORT == 0;
        std::vector<bool> wanted(USERS, checks || reports);
        for (int64_t k : m_command.admitted)
        {
            wanted.at(k) = true;
        }
        const greenran::Matrix blocks = m_channel.Sample(wanted);
        Transmit(blocks);
        for (const RadioHead& radio : m_radios)
        {
            m_awake += radio.Entry().state != "asleep";
        }
        if (checks)
        {
            m_disagreement = std::max(m_disagreement, m_channel.Disagreement(blocks));
        }
        if (reports)
        {
            Report(blocks);
        }
        ++m_slots;
        Simulator::Schedule(Seconds(SLOT_S), &ClosedLoop::Slot, this);
    }

    void Report(const greenran::Matrix& blocks)
    {
        m_report.timeS = Simulator::Now().GetSeconds();
        m_report.rrhs = Entries();
        Sound(blocks);
        Simulator::Schedule(Seconds(m_commandDelayS), &ClosedLoop::Apply, this, m_client.Step(m_report));
        for (greenran::User& user : m_report.users)
        {
            user.measuredSinrDb.reset();
        }
    }

    /// Take each subband's mean as the channel, and the variation around it as the channel's error.
    void Sound(const greenran::Matrix& blocks)
    {
        greenran::Matrix& mean = m_report.channel;
        const std::size_t entries = blocks.rows * blocks.columns;
        mean = {blocks.rows, blocks.columns, {}, SUBBANDS};
        mean.values.resize(mean.subbands * entries);
        m_report.channelError.assign(USERS * RRHS, 0);
        for (uint32_t first = 0; first < BLOCKS; first += BLOCKS_A_SUBBAND)
        {
            const uint32_t end = std::min(first + BLOCKS_A_SUBBAND, BLOCKS);
            for (std::size_t entry = 0; entry < entries; ++entry)
            {
                std::complex<double>& gain = mean.values[first / BLOCKS_A_SUBBAND * entries + entry];
                for (uint32_t block = first; block < end; ++block)
                {
                    gain += blocks.values[block * entries + entry] / double(end - first);
                }
                for (uint32_t block = first; block < end; ++block)
                {
                    const double error = std::norm(blocks.values[block * entries + entry] - gain);
                    m_report.channelError[entry / ANTENNAS] += error / (BLOCKS * ANTENNAS);
                }
            }
        }
    }

    void Apply(const greenran::Command& command)
    {
        for (uint32_t l = 0; l < RRHS; ++l)
        {
            const auto mode = command.sleepMode.empty() ? std::nullopt : std::optional(command.sleepMode.at(l));
            command.powerOn.at(l) ? m_radios[l].Wake() : m_radios[l].Sleep(mode);
        }
        m_command = command;
        m_beams = Beams(command, Entries());
        Commanded();
    }

    const UmiChannel& m_channel;
    double m_commandDelayS;
    greenran::GreenranClient m_client;
    double m_awake = 0; ///< in slots of an RRH
    double m_disagreement = 0;
};

} // namespace ns3

#endif // CLOSED_LOOP_H
