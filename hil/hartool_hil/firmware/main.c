#include "replay.h"

int main(void)
{
    replay_serve();
    return 0;
}
