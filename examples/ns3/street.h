// The place: twelve RRHs on lamp posts, ten walking users, and the band between them.

#ifndef STREET_H
#define STREET_H

#include "umi-channel.h"

#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/mobility-helper.h>

namespace ns3
{

constexpr uint32_t RRHS = 12, ANTENNAS = 2, USERS = 10, BLOCKS = 51, BLOCKS_A_SUBBAND = 4;
constexpr uint32_t SUBBANDS = (BLOCKS - 1) / BLOCKS_A_SUBBAND + 1; ///< the last is a block short
constexpr double CARRIER_HZ = 3.5e9, BLOCK_HZ = 360e3, NOISE_W = 6.3e-13, SPEED_MPS = 3 / 3.6;

struct Street
{
    NodeContainer rrhs;
    NodeContainer users;
    UmiChannel channel;
};

/// The RRHs stand 100 m apart, and the users walk straight on from random places.
inline Street
MakeStreet()
{
    NodeContainer rrhs, users;
    rrhs.Create(RRHS);
    users.Create(USERS);
    MobilityHelper mobility;
    mobility.Install(rrhs);
    mobility.SetMobilityModel("ns3::ConstantVelocityMobilityModel");
    mobility.Install(users);
    for (uint32_t l = 0; l < RRHS; ++l)
    {
        rrhs.Get(l)->GetObject<MobilityModel>()->SetPosition({50.0 + 100 * (l % 4), 50.0 + 100 * (l / 4), 10});
    }
    const auto random = CreateObject<UniformRandomVariable>();
    for (uint32_t k = 0; k < USERS; ++k)
    {
        const auto walk = users.Get(k)->GetObject<ConstantVelocityMobilityModel>();
        const double heading = random->GetValue(0, 2 * M_PI);
        walk->SetPosition({random->GetValue(0, 400), random->GetValue(0, 300), 1.5});
        walk->SetVelocity({SPEED_MPS * std::cos(heading), SPEED_MPS * std::sin(heading), 0});
    }
    std::vector<double> blocksHz;
    for (uint32_t block = 0; block < BLOCKS; ++block)
    {
        blocksHz.push_back(CARRIER_HZ + (block - (BLOCKS - 1) / 2.0) * BLOCK_HZ);
    }
    return {rrhs, users, UmiChannel(rrhs, ANTENNAS, users, CARRIER_HZ, blocksHz)};
}

} // namespace ns3

#endif // STREET_H
