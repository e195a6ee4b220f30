<?php

declare(strict_types=1);

return [
    'default' => env('QUEUE_CONNECTION', 'sync'),
    'connections' => [
        'sync' => ['driver' => 'sync'],
        'redis' => ['driver' => 'redis', 'queue' => env('REDIS_QUEUE', 'default'), 'retry_after' => 90],
    ],
    'failed' => ['driver' => 'null'],
];
