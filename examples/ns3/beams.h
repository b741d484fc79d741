// A command's beams on the air: what each user receives of them, and what they cost each RRH.

#ifndef BEAMS_H
#define BEAMS_H

#include "street.h"

namespace ns3
{

/// A stream is a row of the command's beams. Where `sending` is asked for, it says of each whether it is on air.
class Beams
{
  public:
    Beams() = default;

    /// An RRH that is not active sends nothing, whatever the command says. Power is a mean over `blocks`.
    Beams(const greenran::Command& command, const std::vector<greenran::Rrh>& rrhs, uint32_t blocks = BLOCKS)
        : m_groups(command.groups),
          m_beams(command.beams),
          m_airtime(command.airtime),
          m_rrhs(rrhs),
          m_radiatedW(Streams() * COLUMNS)
    {
        for (std::size_t at = 0; at < m_beams.values.size(); ++at)
        {
            m_beams.values[at] *= rrhs[at % COLUMNS / ANTENNAS].state == "active";
        }
        for (uint32_t block = 0; block < blocks; ++block)
        {
            for (std::size_t at = 0; at < m_radiatedW.size(); ++at)
            {
                m_radiatedW[at] += std::norm(Sent(block, at / COLUMNS, at % COLUMNS)) / blocks;
            }
        }
    }

    std::size_t Streams() const
    {
        return m_groups.size();
    }

    std::size_t StreamOf(int64_t group) const
    {
        return std::find(m_groups.begin(), m_groups.end(), group) - m_groups.begin();
    }

    /// The effective SINR on air of a user, whose id is its row of the channel.
    double SinrDb(const greenran::User& user, const greenran::Matrix& blocks, const std::vector<bool>& sending) const
    {
        const double maxSinr = std::pow(10, user.maxSinrDb.value_or(30) / 10);
        double nats = 0;
        for (uint32_t block = 0; block < BLOCKS; ++block)
        {
            double signalW = 0, restW = user.noiseW;
            for (std::size_t stream = 0; stream < Streams(); ++stream)
            {
                std::complex<double> received;
                for (uint32_t n = 0; sending[stream] && n < COLUMNS; ++n)
                {
                    received += blocks.At(block, user.id, n) * Sent(block, stream, n);
                }
                (m_groups[stream] == user.group ? signalW : restW) += std::norm(received);
            }
            nats += std::log1p(std::min(signalW / restW, maxSinr));
        }
        return 10 * std::log10(std::expm1(nats / BLOCKS));
    }

    /// What RRH l's chains and amplifiers take, as a mean over airtime and pauses. A silent antenna takes nothing.
    double SendingW(uint32_t l, const std::vector<bool>& sending) const
    {
        double powerW = 0;
        for (uint32_t n = l * ANTENNAS; n < (l + 1) * ANTENNAS; ++n)
        {
            double radiatedW = 0;
            for (std::size_t stream = 0; stream < Streams(); ++stream)
            {
                radiatedW += sending[stream] * m_radiatedW[stream * COLUMNS + n];
            }
            powerW += radiatedW > 0 ? m_rrhs[l].chainPowerW.value_or(0) + radiatedW / m_rrhs[l].efficiency : 0;
        }
        return m_airtime * powerW;
    }

  private:
    static constexpr uint32_t COLUMNS = RRHS * ANTENNAS;

    std::complex<double> Sent(uint32_t block, std::size_t stream, uint32_t n) const
    {
        return m_beams.At(block / BLOCKS_A_SUBBAND, stream, n);
    }

    std::vector<int64_t> m_groups;
    greenran::Matrix m_beams;
    double m_airtime = 1;
    std::vector<greenran::Rrh> m_rrhs;
    std::vector<double> m_radiatedW; ///< streams by antennas
};

} // namespace ns3

#endif // BEAMS_H
