// ns-3's TR 38.901 UMi channel as complex gains, for each resource block, user and antenna.
// ns-3 itself gives only received powers, and joint transmission needs the phases.

#ifndef UMI_CHANNEL_H
#define UMI_CHANNEL_H

#if NS3_MINOR < 37
#error "This needs ns-3.37 or later. Name the release as the Makefile does: -DNS3_MINOR=44 for ns-3.44."
#endif

#include "greenran-client.h"

#include <ns3/channel-condition-model.h>
#include <ns3/core-module.h>
#include <ns3/mobility-model.h>
#include <ns3/node-container.h>
#include <ns3/spectrum-signal-parameters.h>
#include <ns3/three-gpp-propagation-loss-model.h>
#include <ns3/three-gpp-spectrum-propagation-loss-model.h>
#include <ns3/uniform-planar-array.h>

namespace ns3
{

/// The RRHs stand still, and each user has one antenna.
class UmiChannel
{
  public:
    UmiChannel(const NodeContainer& rrhs,
               uint32_t antennas,
               const NodeContainer& users,
               double carrierHz,
               const std::vector<double>& blocksHz)
        : m_carrierHz(carrierHz),
          m_blocksHz(blocksHz),
          m_antennas(antennas),
          m_rrhs(Ends(rrhs, antennas)),
          m_users(Ends(users, 1))
    {
        const PointerValue sight(CreateObject<ThreeGppUmiStreetCanyonChannelConditionModel>());
        m_pathLoss->SetAttribute("Frequency", DoubleValue(carrierHz));
        m_pathLoss->SetAttribute("ChannelConditionModel", sight);
        m_fading->SetChannelModelAttribute("Frequency", DoubleValue(carrierHz));
        m_fading->SetChannelModelAttribute("Scenario", StringValue("UMi-StreetCanyon"));
        m_fading->SetChannelModelAttribute("ChannelConditionModel", sight);
        for (const End& user : m_users)
        {
            for (const End& rrh : m_rrhs)
            {
                PathGain(rrh, user); // a link's first shadowing is unrelated to its later ones
                m_links.push_back(Clusters(rrh, user));
            }
        }
    }

    /// The channel now: blocks by users by antennas, with y = H x. To save time, only the wanted users' rows are filled.
    greenran::Matrix Sample(const std::vector<bool>& wanted) const
    {
        greenran::Matrix channel{m_users.size(), m_rrhs.size() * m_antennas, {}, m_blocksHz.size()};
        const std::size_t stride = channel.rows * channel.columns;
        channel.values.resize(channel.subbands * stride);
        for (std::size_t link = 0; link < m_links.size(); ++link)
        {
            const End& user = m_users[link / m_rrhs.size()];
            const double amplitude = std::sqrt(PathGain(m_rrhs[link % m_rrhs.size()], user));
            if (!wanted[link / m_rrhs.size()])
            {
                continue; // only now, as PathGain draws shadowing, which must not depend on who is wanted
            }
            const Vector speed = user.mobility->GetVelocity();
            for (const Cluster& cluster : m_links[link])
            {
                const Vector& from = cluster.arrival;
                const double dopplerHz = (from.x * speed.x + from.y * speed.y + from.z * speed.z) * m_carrierHz / 3e8;
                const auto turn = std::polar(amplitude, 2 * M_PI * dopplerHz * Simulator::Now().GetSeconds());
                for (uint32_t antenna = 0; antenna < m_antennas; ++antenna)
                {
                    const auto gain = turn * cluster.gain[antenna];
                    for (std::size_t block = 0; block < channel.subbands; ++block)
                    {
                        channel.values[block * stride + link * m_antennas + antenna] += gain * cluster.lag[block];
                    }
                }
            }
        }
        return channel;
    }

    /// The worst relative gap, over all links and blocks, between a sample's power and ns-3's own for one beam.
    double Disagreement(const greenran::Matrix& sample) const
    {
        const auto signal = Create<SpectrumSignalParameters>();
        signal->psd = Create<SpectrumValue>(Create<SpectrumModel>(m_blocksHz));
        double worst = 0;
        for (std::size_t link = 0; link < m_links.size(); ++link)
        {
            const std::size_t k = link / m_rrhs.size(), l = link % m_rrhs.size();
            const End &user = m_users[k], &rrh = m_rrhs[l];
            const auto beam = rrh.array->GetBeamformingVector();
            *signal->psd = PathGain(rrh, user);
            const auto received =
                m_fading->CalcRxPowerSpectralDensity(signal, rrh.mobility, user.mobility, rrh.array, user.array);
#if NS3_MINOR >= 41
            const auto theirs = received->psd;
#else
            const auto theirs = received;
#endif
            for (std::size_t block = 0; block < sample.subbands; ++block)
            {
                std::complex<double> ours;
                for (uint32_t antenna = 0; antenna < m_antennas; ++antenna)
                {
                    ours += sample.At(block, k, l * m_antennas + antenna) * beam[antenna];
                }
                worst = std::max(worst, std::abs(std::norm(ours) / (*theirs)[block] - 1));
            }
        }
        return worst;
    }

  private:
    struct End
    {
        Ptr<MobilityModel> mobility;
        Ptr<PhasedArrayModel> array;
    };

    struct Cluster
    {
        Vector arrival;                         ///< the unit vector from the user to it
        std::vector<std::complex<double>> gain; ///< for each antenna
        std::vector<std::complex<double>> lag;  ///< its delay as a phase, for each block
    };

    static std::vector<End> Ends(const NodeContainer& nodes, uint32_t antennas)
    {
        std::vector<End> ends;
        for (auto node = nodes.Begin(); node != nodes.End(); ++node)
        {
            const auto array = CreateObjectWithAttributes<UniformPlanarArray>("NumColumns", UintegerValue(antennas),
                                                                              "NumRows", UintegerValue(1));
            array->SetBeamformingVector(array->GetBeamformingVector(Angles(0.5, M_PI / 2))); // for the check only
            ends.push_back({(*node)->GetObject<MobilityModel>(), array});
        }
        return ends;
    }

    /// ns-3 draws a link's clusters once, as long as its UpdatePeriod stays 0.
    std::vector<Cluster> Clusters(const End& rrh, const End& user) const
    {
        const auto model = m_fading->GetChannelModel();
        const auto matrix = model->GetChannel(rrh.mobility, user.mobility, rrh.array, user.array);
        const auto drawn = model->GetParams(rrh.mobility, user.mobility);
#if NS3_MINOR >= 38
        std::vector<Cluster> clusters(matrix->m_channel.GetNumPages());
        const auto gain = [&](uint32_t antenna, std::size_t n) { return matrix->m_channel(0, antenna, n); };
#else
        std::vector<Cluster> clusters(matrix->m_channel[0][0].size());
        const auto gain = [&](uint32_t antenna, std::size_t n) { return matrix->m_channel[0][antenna][n]; };
#endif
        for (std::size_t n = 0; n < clusters.size(); ++n)
        {
            const double azimuth = DegreesToRadians(drawn->m_angle[MatrixBasedChannelModel::AOA_INDEX][n]);
            const double zenith = DegreesToRadians(drawn->m_angle[MatrixBasedChannelModel::ZOA_INDEX][n]);
            clusters[n].arrival = {sin(zenith) * cos(azimuth), sin(zenith) * sin(azimuth), cos(zenith)};
            for (uint32_t antenna = 0; antenna < m_antennas; ++antenna)
            {
                clusters[n].gain.push_back(gain(antenna, n));
            }
            for (double blockHz : m_blocksHz)
            {
                clusters[n].lag.push_back(std::polar(1.0, -2 * M_PI * blockHz * drawn->m_delay[n]));
            }
        }
        return clusters;
    }

    double PathGain(const End& rrh, const End& user) const
    {
        return std::pow(10, m_pathLoss->CalcRxPower(0, rrh.mobility, user.mobility) / 10);
    }

    double m_carrierHz;
    std::vector<double> m_blocksHz;
    uint32_t m_antennas;
    std::vector<End> m_rrhs;
    std::vector<End> m_users;
    std::vector<std::vector<Cluster>> m_links; ///< users by RRHs
    Ptr<PropagationLossModel> m_pathLoss = CreateObject<ThreeGppUmiStreetCanyonPropagationLossModel>();
    Ptr<ThreeGppSpectrumPropagationLossModel> m_fading = CreateObject<ThreeGppSpectrumPropagationLossModel>();
};

} // namespace ns3

#endif // UMI_CHANNEL_H
