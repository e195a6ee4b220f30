<?php

declare(strict_types=1);

use Illuminate\Database\Migrations\Migration;
use Illuminate\Support\Facades\DB;

return new class extends Migration {
    private const BODY = 'Hello from a migrated table';

    public function up(): void
    {
        DB::table('notes')->insert(['body' => self::BODY]);
    }

    public function down(): void
    {
        DB::table('notes')->where('body', self::BODY)->delete();
    }
};
